"""Limits on the size and pace of requests' bodies."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.types import Message, Receive

from motewatch_service.api.access.keyring import Holder
from motewatch_service.api.access.rates import Rate, too_many
from motewatch_service.api.access.rules import route_under_site

MAX_BODY_BYTES = 16 * 2**20  # of detections, or a floor plan
MAX_UPLOAD_BYTES = 256 * 2**20  # of a replay, which goes to disk
MAX_OTHER_BYTES, MAX_OPEN_ROUTE_BYTES = 256 * 2**10, 4096
MAX_JSON_VALUES = 1_000_000  # parsed, each takes up to 100 bytes
MAX_HELD_BYTES = 64 * 2**20  # by all large bodies in memory together
INGEST_BYTES_PER_SECOND, INGEST_BYTES_AT_ONCE = 32 * 2**20, 128 * 2**20
PAUSE_SECONDS, LEAST_BYTES_PER_SECOND = 15.0, 1000

_LIMITS = {
    "/detections": MAX_BODY_BYTES,
    "/plan/image": MAX_BODY_BYTES,
    "/replays": MAX_UPLOAD_BYTES,
}


class Bodies:
    def __init__(self) -> None:
        self.held_bytes = 0
        self.ingest = Rate(INGEST_BYTES_PER_SECOND, INGEST_BYTES_AT_ONCE)

    @contextmanager
    def limited(
        self, connection: HTTPConnection, receive: Receive, holder: Holder | None
    ) -> Iterator[Receive]:
        """Yield a `receive` that raises `HTTPException`. `holder` is None on an open route."""
        body = _Body(self, connection, receive, holder)
        try:
            yield body.receive
        finally:
            self.held_bytes -= body.held_bytes


class _Body:
    def __init__(
        self, bodies: Bodies, connection: HTTPConnection, receive: Receive, holder: Holder | None
    ) -> None:
        self._bodies, self._receive = bodies, receive
        self._route = route_under_site(connection.scope["path"]) or ""
        self._sender = holder and holder.name
        self._limit = _LIMITS.get(self._route, MAX_OTHER_BYTES) if holder else MAX_OPEN_ROUTE_BYTES
        self._bytes = self._values = self.held_bytes = 0
        self._patience_seconds = PAUSE_SECONDS
        self._whole = connection.scope["type"] != "http"
        self._check_size(int(connection.headers.get("content-length", 0)))
        if (connection.scope.get("method"), self._route) == ("POST", "/detections"):
            rate = f"{INGEST_BYTES_PER_SECOND:,} bytes a second"
            bodies.ingest.check(self._sender, f"body: this token has sent over {rate}")

    async def receive(self) -> Message:
        if self._whole:  # what is awaited now is the client's leaving
            return await self._receive()
        start = time.monotonic()
        try:
            async with asyncio.timeout(self._patience_seconds):
                message = await self._receive()
        except TimeoutError:
            cause = f"has stalled, or is slower than {LEAST_BYTES_PER_SECOND:,} bytes a second"
            raise HTTPException(408, f"body: {cause}", {"Connection": "close"}) from None
        chunk, self._whole = message.get("body", b""), not message.get("more_body")
        earned = len(chunk) / LEAST_BYTES_PER_SECOND - (time.monotonic() - start)
        self._patience_seconds = min(PAUSE_SECONDS, self._patience_seconds + earned)
        self._count(chunk)
        return message

    def _count(self, chunk: bytes) -> None:
        self._bytes += len(chunk)
        self._check_size(self._bytes)
        if self._route == "/detections":
            self._bodies.ingest.spend(self._sender, len(chunk))
            self._values += sum(map(chunk.count, b",[{"))
            if self._values > MAX_JSON_VALUES:
                raise HTTPException(413, f"body: has more than {MAX_JSON_VALUES:,} values")
        # Small bodies always pass, so that bulk senders cannot shut sensors out.
        if self._limit == MAX_BODY_BYTES and self._bytes > MAX_OTHER_BYTES:
            self._bodies.held_bytes += self._bytes - self.held_bytes
            self.held_bytes = self._bytes
            if self._bodies.held_bytes > MAX_HELD_BYTES:
                raise too_many(f"body: {MAX_HELD_BYTES:,} bytes of requests are in hand", 1)

    def _check_size(self, size: int) -> None:
        if size > self._limit:
            raise HTTPException(413, f"body: is larger than {self._limit:,} bytes")
