"""Where the API listens, and what that means for access."""

import errno
import ipaddress
import logging
import socket
from typing import NamedTuple

from motewatch.errors import InputError
from motewatch_service.processes.data_folder import DataFolder

log = logging.getLogger(__name__)


class Listening(NamedTuple):
    socket: socket.socket
    url: str
    token: str | None


def bind(host: str, port: int, token: str | None, folder: DataFolder) -> Listening:
    """Reserve the address, so that a mistake shows before anything is started."""
    if token and not (token.isascii() and token.isprintable() and token == token.strip()):
        raise InputError("--token must be printable ASCII, with no spaces at its ends")
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"--host {host[:80]!r} is not a known name or address") from None
    # IPv4 where a name has both, since more clients try that. The protocol has to be given, or
    # asyncio leaves Nagle's algorithm on.
    family, kind, protocol, _, address = min(found, key=lambda one: one[0] != socket.AF_INET)
    listener = socket.socket(family, kind, protocol)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind(address)
    except OSError as error:
        listener.close()
        hint = "; give another --port" if error.errno == errno.EADDRINUSE else ""
        raise InputError(f"cannot listen on {host}, port {port}: {error.strerror}{hint}") from None
    bound, port = listener.getsockname()[:2]
    ip = ipaddress.ip_address(bound)
    if not token and not ip.is_loopback:
        token = folder.generated_token()
        log.info(
            "other machines can reach this address, so it needs the token in %s", folder.token_file
        )
    shown = "localhost" if ip.is_unspecified else f"[{ip}]" if ip.version == 6 else str(ip)
    return Listening(listener, f"http://{shown}:{port}/", token or None)
