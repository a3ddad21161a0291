"""The websocket that carries a run's feed."""

import asyncio
from contextlib import suppress
from functools import partial

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from starlette.concurrency import run_in_threadpool

from motewatch_service.api.feed import Feed
from motewatch_service.api.messages.feed import FeedStatus
from motewatch_service.api.requests import SiteInPath, refusal, run_of
from motewatch_service.api.sites import SiteService

MAX_CLIENTS = 1000
_STATUS_SECONDS = 1.0
_DELETED_CODE = 4404  # codes from 4000 are an application's own

router = APIRouter()


@router.websocket("/{site}/feed")
async def feed_socket(
    socket: WebSocket, service: SiteInPath, run: str | None = None, after: str | None = None
) -> None:
    feed = await run_in_threadpool(lambda: service.feed(run_of(service, run)))
    state = socket.app.state
    if state.feed_clients >= MAX_CLIENTS:
        raise refusal("feed", f"there are {MAX_CLIENTS} clients already", 503)
    state.feed_clients += 1
    try:
        await socket.accept()
        async with asyncio.TaskGroup() as tasks:
            sender = tasks.create_task(_send_all(socket, service, feed, feed.place_of(after)))
            # Clients have nothing to say, but only reading shows that one has left.
            while (await socket.receive())["type"] != "websocket.disconnect":
                pass
            sender.cancel()
    except* WebSocketDisconnect:
        pass
    finally:
        state.feed_clients -= 1


async def _send_all(socket: WebSocket, service: SiteService, feed: Feed, place: int | None) -> None:
    loop, news = asyncio.get_running_loop(), asyncio.Event()
    status = partial(service.status, feed)
    status_due = loop.time() + (_STATUS_SECONDS if place is None else 0)
    with feed.waking(partial(loop.call_soon_threadsafe, news.set)):
        while not feed.deleted:
            news.clear()
            if found := feed.after(place, status):
                text, place = found
                # This waits while the client's connection is full, and so does only this client.
                await socket.send_text(text)
                await asyncio.sleep(0)
            if loop.time() >= status_due:
                await socket.send_text(FeedStatus(status=status()).model_dump_json())
                status_due = loop.time() + _STATUS_SECONDS
            if not found:
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(status_due):
                        await news.wait()
    await socket.close(_DELETED_CODE, "the run was deleted")
