"""Where the API listens, and what that means for access."""

import errno
import ipaddress
import logging
import socket
import ssl
from pathlib import Path
from typing import NamedTuple

from motewatch.errors import InputError
from motewatch_service.processes.data_folder import DataFolder

log = logging.getLogger(__name__)

_STALL_MILLISECONDS = 120_000


class Tls(NamedTuple):
    """Without `key`, the certificate's file holds that too."""

    certificate: Path
    key: Path | None


def tls_from(certificate: Path | None, key: Path | None) -> Tls | None:
    """Check the files now, since uvicorn would fail late, and without naming one."""
    if certificate is None:
        if key:
            raise InputError("--tls-key needs --tls-cert")
        return None
    for path in filter(None, (certificate, key)):
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", path) from None
    try:
        # Without a password of some kind, OpenSSL would ask for one at the terminal.
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password=b"")
    except OSError:
        raise InputError(
            "must be a certificate in PEM form, with its unencrypted key in it or in --tls-key",
            certificate,
        ) from None
    return Tls(certificate, key)


class Listening(NamedTuple):
    socket: socket.socket
    url: str
    token: str | None
    tls: Tls | None


def bind(
    host: str, port: int, token: str | None, folder: DataFolder, tls: Tls | None = None
) -> Listening:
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
    # uvicorn would wait for ever for a client that has stopped reading. Connections inherit this.
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _STALL_MILLISECONDS)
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
    return Listening(
        listener, f"{'https' if tls else 'http'}://{shown}:{port}/", token or None, tls
    )
