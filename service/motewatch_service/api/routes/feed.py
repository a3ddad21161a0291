"""The websocket that carries a run's feed."""

import asyncio
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, WebSocket, WebSocketDisconnect
from starlette.concurrency import run_in_threadpool

from motewatch_service.api.boxes import sensor_index
from motewatch_service.api.feed import Feed
from motewatch_service.api.messages.feed import FeedStatus
from motewatch_service.api.requests import BoxQuery, SiteInPath, refusal, run_of
from motewatch_service.api.sites import SiteService
from motewatch_service.history.polylines import Box

MAX_CLIENTS = 1000
_STATUS_SECONDS, _FRESH_STATUS_SECONDS = 1.0, 0.05
_DELETED_CODE = 4404  # codes from 4000 are an application's own

router = APIRouter()


class FeedQuery(BoxQuery):
    after: str | None = None


@router.websocket("/{site}/feed")
async def feed_socket(
    socket: WebSocket, service: SiteInPath, query: Annotated[FeedQuery, Query()]
) -> None:
    feed, box = await run_in_threadpool(_feed_for, service, query), query.box()
    state = socket.app.state
    if state.feed_clients >= MAX_CLIENTS:
        raise refusal("feed", f"there are {MAX_CLIENTS} clients already", 503)
    state.feed_clients += 1
    try:
        await socket.accept()
        async with asyncio.TaskGroup() as tasks:
            place = feed.place_of(query.after, box)
            sender = tasks.create_task(_send_all(socket, service, feed, place, box))
            # Clients have nothing to say, but only reading shows that one has left.
            while (await socket.receive())["type"] != "websocket.disconnect":
                pass
            sender.cancel()
    except* WebSocketDisconnect:
        pass
    finally:
        state.feed_clients -= 1


def _feed_for(service: SiteService, query: FeedQuery) -> Feed:
    run = run_of(service, query.run)
    if query.bbox:  # the first use of a huge site's index would hold up every client
        sensor_index(service.site_of(run)).spots_of(())
    return service.feed(run)


class _Audience:
    """What a feed's clients share, so that it is done once for all of them."""

    def __init__(self, service: SiteService, feed: Feed) -> None:
        self.status = partial(service.status, feed)
        self.clients: set[asyncio.Event] = set()
        self.wake = partial(asyncio.get_running_loop().call_soon_threadsafe, self._tell_all)
        self._status_text, self._status_time = "", -math.inf

    def status_text(self, now: float) -> str:
        if now - self._status_time > _FRESH_STATUS_SECONDS:
            self._status_text = FeedStatus(status=self.status()).model_dump_json()
            self._status_time = now
        return self._status_text

    def _tell_all(self) -> None:
        for news in self.clients:
            news.set()


_audiences: dict[Feed, tuple[_Audience, ExitStack]] = {}


@contextmanager
def _joining(service: SiteService, feed: Feed, news: asyncio.Event) -> Iterator[_Audience]:
    if feed not in _audiences:
        audience, leaving = _audiences[feed] = _Audience(service, feed), ExitStack()
        leaving.enter_context(feed.waking(audience.wake))
    audience, leaving = _audiences[feed]
    audience.clients.add(news)
    try:
        yield audience
    finally:
        audience.clients.remove(news)
        if not audience.clients:
            del _audiences[feed]
            leaving.close()


async def _send(socket: WebSocket, text: str) -> None:
    """This waits while the client's connection is full, and so does only this client."""
    try:
        await socket.send_text(text)
    except RuntimeError:  # uvicorn has closed it meanwhile, for not answering a ping
        raise WebSocketDisconnect from None


async def _send_all(
    socket: WebSocket, service: SiteService, feed: Feed, place: int | None, box: Box | None
) -> None:
    loop, news = asyncio.get_running_loop(), asyncio.Event()
    status_due = loop.time() + (_STATUS_SECONDS if place is None else 0)
    with _joining(service, feed, news) as audience:
        while not feed.deleted:
            news.clear()
            if found := feed.after(place, audience.status, box):
                text, place = found
                await _send(socket, text)
                await asyncio.sleep(0)
            if loop.time() >= status_due:
                await _send(socket, audience.status_text(loop.time()))
                status_due = loop.time() + _STATUS_SECONDS
            if not found:
                timer = loop.call_at(status_due, news.set)
                try:
                    await news.wait()
                finally:
                    timer.cancel()
    await socket.close(_DELETED_CODE, "the run was deleted")
