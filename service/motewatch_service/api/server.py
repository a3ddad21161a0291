"""Set up uvicorn, and add the limits on connections that it lacks."""

import asyncio
import json
import logging
import resource
import sys
from contextlib import suppress
from http import HTTPStatus
from typing import Any

import h11
import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from motewatch_service.api.access.headers import safety_headers
from motewatch_service.processes.listening import Tls

MAX_CONNECTIONS = 2000
MAX_HEAD_BYTES, HEAD_SECONDS = 64 * 2**10, 10.0

_OPEN_FILES = 4 * MAX_CONNECTIONS
_TOO_LONG = f"headers: with the address, they are larger than {MAX_HEAD_BYTES:,} bytes"


def server_of(app: ASGIApp, tls: Tls | None) -> uvicorn.Server:
    # Below this level it logs addresses with their queries, and a line for each stray packet.
    logging.getLogger("uvicorn.error").setLevel(logging.ERROR)
    _allow_open_files()
    config = uvicorn.Config(
        app,
        lifespan="off",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        http=_Connection,
        h11_max_incomplete_event_size=MAX_HEAD_BYTES,
        ws="websockets-sansio",
        ws_max_size=4096,
        ws_per_message_deflate=False,  # it would compress each scan once per client
        timeout_graceful_shutdown=1,
        ssl_certfile=tls.certificate if tls else None,
        ssl_keyfile=tls.key if tls else None,
    )
    return uvicorn.Server(config)


def _allow_open_files() -> None:
    """The usual allowance, 1,024 or less, would run out before the feed's clients do."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class _Connection(H11Protocol):
    """uvicorn's one timer starts only after a reply, and any byte stops it.

    So it would wait for ever for headers, and for the end of a body that has been refused.
    """

    _deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._await_request()
        if len(self.connections) > MAX_CONNECTIONS:
            # The longest idle gives way, or silent strangers could keep everyone out.
            waiting = (c for c in self.connections if isinstance(c, _Connection) and c._deadline)
            idlest = min(waiting, key=lambda c: c._deadline.when() if c._deadline else 0)
            idlest._refuse(503, f"connections: there are {MAX_CONNECTIONS:,} already")

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_waiting()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        # h11 measures only a head that is still incomplete, so it is given one piece at a time.
        if self.conn.their_state is h11.IDLE:
            room = max(1, MAX_HEAD_BYTES + 1 - len(self.conn.trailing_data[0]))
            if len(data) > room:
                super().data_received(data[:room])
                data = data[room:]
                if self.transport.is_closing() or self not in self.connections:
                    return
        super().data_received(data)

    def handle_events(self) -> None:
        super().handle_events()
        if self.cycle and not self.cycle.response_complete:
            self._stop_waiting()

    def handle_websocket_upgrade(self, event: Any) -> None:
        self._stop_waiting()
        super().handle_websocket_upgrade(event)

    def on_response_complete(self) -> None:
        self._await_request()
        super().on_response_complete()

    def send_400_response(self, msg: str) -> None:
        if getattr(sys.exception(), "error_status_hint", None) == 431:
            self._refuse(431, _TOO_LONG)
        else:
            self._refuse(400, "request: is not valid HTTP")

    def _await_request(self) -> None:
        self._stop_waiting()
        late = f"headers: did not come within {HEAD_SECONDS:g} s"
        self._deadline = self.loop.call_later(HEAD_SECONDS, self._refuse, 408, late)

    def _stop_waiting(self) -> None:
        if self._deadline:
            self._deadline.cancel()
        self._deadline = None

    def _refuse(self, status: int, detail: str) -> None:
        self._stop_waiting()
        if self.conn.our_state in (h11.IDLE, h11.SEND_RESPONSE) and not self.transport.is_closing():
            body = json.dumps({"detail": detail})
            headers = safety_headers() | {"content-type": "application/json", "connection": "close"}
            lines = [f"HTTP/1.1 {status} {HTTPStatus(status).phrase}"]
            lines += (f"{name}: {value}" for name, value in headers.items())
            lines += f"content-length: {len(body)}", "", body
            self.transport.write("\r\n".join(lines).encode())
        self.transport.close()
