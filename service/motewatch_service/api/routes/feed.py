"""The websocket that carries a run's feed."""

import asyncio
import time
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
_STATUS_SECONDS = 1.0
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
        self.beat = 0  # rises whenever a status is due
        self._status_text = ""
        # Halfway between the ends of two scans, where it delays neither.
        self._phase = (service.site.period + min(service.site.period, _STATUS_SECONDS)) / 2
        self._loop, self._held = asyncio.get_running_loop(), ExitStack()
        wake = partial(self._loop.call_soon_threadsafe, self._tell_all)
        self._held.enter_context(feed.waking(wake))
        self._await_beat()

    def close(self) -> None:
        self._timer.cancel()
        self._held.close()

    def status_text(self) -> str:
        self._status_text = self._status_text or FeedStatus(status=self.status()).model_dump_json()
        return self._status_text

    def _await_beat(self) -> None:
        # From a little ahead, in case the timer has fired early.
        ahead = _STATUS_SECONDS / 10
        seconds = ahead + (self._phase - time.time() - ahead) % _STATUS_SECONDS
        self._timer = self._loop.call_later(seconds, self._on_beat)

    def _on_beat(self) -> None:
        self.beat, self._status_text = self.beat + 1, ""
        self._tell_all()
        self._await_beat()

    def _tell_all(self) -> None:
        for news in self.clients:
            news.set()


_audiences: dict[Feed, _Audience] = {}


@contextmanager
def _joining(service: SiteService, feed: Feed, news: asyncio.Event) -> Iterator[_Audience]:
    if feed not in _audiences:
        _audiences[feed] = _Audience(service, feed)
    audience = _audiences[feed]
    audience.clients.add(news)
    try:
        yield audience
    finally:
        audience.clients.remove(news)
        if not audience.clients:
            _audiences.pop(feed).close()


async def _send(socket: WebSocket, text: str) -> None:
    """This waits while the client's connection is full, and so does only this client."""
    try:
        await socket.send_text(text)
    except RuntimeError:  # uvicorn has closed it meanwhile, for not answering a ping
        raise WebSocketDisconnect from None


async def _send_all(
    socket: WebSocket, service: SiteService, feed: Feed, place: int | None, box: Box | None
) -> None:
    news = asyncio.Event()
    with _joining(service, feed, news) as audience:
        told = audience.beat if place is None else None  # a snapshot has the status in it
        while not feed.deleted:
            news.clear()
            if found := feed.after(place, audience.status, box):
                text, place = found
                await _send(socket, text)
            if told != audience.beat:
                told = audience.beat
                await _send(socket, audience.status_text())
            # One that is catching up lets the others go between its messages.
            await (news.wait() if place == feed.progress.scans else asyncio.sleep(0))
    await socket.close(_DELETED_CODE, "the run was deleted")
