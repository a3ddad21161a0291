"""One signed request to a webhook, as Standard Webhooks specifies it."""

import base64
import hmac
import os
import socket
import ssl
import time
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from threading import Timer
from typing import NamedTuple
from urllib.parse import urlsplit

from motewatch.errors import InputError
from motewatch.site.outputs import Webhook

TIMEOUT_SECONDS = 15.0
_KEY_BYTES = range(24, 65)


class Failure(NamedTuple):
    cause: str
    status: int | None = None
    retry_after_seconds: float = 0


class Endpoint:
    """Raises `InputError` if the secret is missing or malformed. `place` is safe to show."""

    def __init__(self, settings: Webhook) -> None:
        self._url, self._key = urlsplit(settings.url.get_secret_value()), _key_of(settings)
        self._tls = ssl.create_default_context() if self._url.scheme == "https" else None
        self.place = self._url.netloc

    def post(self, id: str, body: bytes) -> Failure | None:
        """Follows no redirect, uses no proxy, and reads no more of the reply than its head."""
        url, now = self._url, str(int(time.time()))
        signature = hmac.digest(self._key, f"{id}.{now}.".encode() + body, "sha256")
        headers = {
            "Content-Type": "application/json",
            "User-Agent": "motewatch",
            "webhook-id": id,
            "webhook-timestamp": now,
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }
        connection = (
            HTTPSConnection(url.netloc, timeout=TIMEOUT_SECONDS, context=self._tls)
            if self._tls
            else HTTPConnection(url.netloc, timeout=TIMEOUT_SECONDS)
        )
        # The socket's own timeout starts again with each byte of a reply that trickles.
        deadline = Timer(TIMEOUT_SECONDS, _cut, [connection])
        deadline.daemon, began = True, time.monotonic()
        deadline.start()
        try:
            with closing(connection):
                path = (url.path or "/") + (url.query and f"?{url.query}")
                connection.request("POST", path, body, headers)
                with connection.getresponse() as reply:
                    status, wait = reply.status, reply.getheader("Retry-After", "")
        except (OSError, HTTPException, UnicodeError) as error:
            late = time.monotonic() - began >= TIMEOUT_SECONDS
            return Failure("it does not answer in time" if late else _explained(error))
        finally:
            deadline.cancel()
        if 200 <= status < 300:
            return None
        note = ", and redirects are not followed" * (300 <= status < 400)
        return Failure(f"it answers {status}{note}", status, float(wait) if wait.isdecimal() else 0)


def _cut(connection: HTTPConnection) -> None:
    if open_socket := connection.sock:
        with suppress(OSError):
            open_socket.shutdown(socket.SHUT_RDWR)


def _explained(error: Exception) -> str:
    """Never the error's own text, which may quote the address or the reply."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is refused: {error.verify_message}"
    if isinstance(error, ssl.SSLError):
        return "no TLS connection could be made"
    if isinstance(error, socket.gaierror | UnicodeError):
        return "its host name is not known"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return "it gives no HTTP reply"


def _key_of(settings: Webhook) -> bytes:
    path, variable = settings.secret_file, settings.secret_variable or ""
    if path:
        try:
            with path.open("rb") as file:
                text = file.read(1000)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"a webhook's secret_file cannot be read: {cause}", path) from None
    elif not (text := os.fsencode(os.environ.get(variable, ""))):
        raise InputError(f"{variable} is not set; a webhook has it as its secret_variable")
    with suppress(ValueError):
        key = base64.b64decode(text.strip().removeprefix(b"whsec_"), validate=True)
        if len(key) in _KEY_BYTES:
            return key
    wanted = "must hold a webhook's secret: whsec_ and then 24 to 64 random bytes in base64"
    raise InputError(f"{variable} {wanted}".strip(), path)
