"""A feed that the test fills itself, behind the real route and server."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread
from types import SimpleNamespace

import uvicorn
from fastapi import FastAPI

from motewatch import Site
from motewatch_service.api.feed import Feed
from motewatch_service.api.messages.status import RunStatus, TrackerCounts
from motewatch_service.api.refusals import HANDLERS
from motewatch_service.api.routes.feed import router
from motewatch_service.api.server import server_of
from support.waiting import wait_for


def status() -> RunStatus:
    return RunStatus(
        site="yard",
        run="live",
        state="running",
        time=0,
        now=0,
        tracking=True,
        degraded=False,
        counts=TrackerCounts(late=0, too_late=0, unknown=0, dropped=0, impossible=0),
        advice=[],
        sources=[],
    )


@contextmanager
def serving_feed(site: Site, feed: Feed, **config: object) -> Iterator[tuple[str, uvicorn.Server]]:
    """Yield the feed's address and the server. `config` changes uvicorn's."""
    app = FastAPI(exception_handlers=HANDLERS)
    app.include_router(router)
    service = SimpleNamespace(
        site=site,
        find=lambda _: feed.run,
        site_of=lambda _: site,
        feed=lambda _: feed,
        status=lambda _: status(),
    )
    app.state.sites, app.state.feed_clients = {site.name: service}, 0
    server = server_of(app, None)
    vars(server.config).update(config)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        # Connections inherit this, so that the kernel hides little of what a client has not read.
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2**17)
        address = f"ws://127.0.0.1:{listener.getsockname()[1]}/{site.name}/feed"
        thread = Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            wait_for(lambda: server.started, "the server")
            yield address, server
        finally:
            server.should_exit = True
            thread.join()
