"""Where a request comes from."""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip", "via")

Address = ipaddress.IPv4Address | ipaddress.IPv6Address


def _parsed(text: str) -> Address | None:
    try:
        address = ipaddress.ip_address(text.strip().partition("%")[0])
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def address_of(connection: HTTPConnection) -> str:
    """Only a proxy on this machine is believed, and only in what it added itself."""
    peer = _parsed(connection.client.host if connection.client else "")
    if peer and peer.is_loopback and (hops := connection.headers.getlist("x-forwarded-for")):
        peer = _parsed(hops[-1].rpartition(",")[2]) or peer
    return str(peer or "")


def network_of(address: str) -> str:
    """One IPv6 subscriber has a whole /64."""
    return str(ipaddress.ip_network(f"{address}/64", strict=False)) if ":" in address else address


def is_secure(connection: HTTPConnection) -> bool:
    forwarded = connection.headers.get("x-forwarded-proto", "").partition(",")[0]
    origin = connection.headers.get("origin", "").partition(":")[0]
    return "https" in (connection.scope["scheme"], forwarded, origin)


def check_local(headers: Headers) -> None:
    """A page elsewhere can point its own name at 127.0.0.1, and a proxy brings strangers."""
    try:
        host = urlsplit("//" + headers.get("host", "")).hostname or ""
    except ValueError:
        host = ""
    if host != "localhost" and not ((address := _parsed(host)) and address.is_loopback):
        raise HTTPException(403, "Host: without a token, only localhost is served")
    for name in _PROXY_HEADERS:
        if name in headers:
            raise HTTPException(403, f"{name}: set a token to serve through a proxy")


def check_origin(headers: Headers) -> None:
    """Browsers send cookies and open websockets for any page, so the page has to be ours."""
    own = filter(None, (headers.get("host"), headers.get("x-forwarded-host")))
    if "origin" in headers and headers["origin"].partition("://")[2] not in own:
        raise HTTPException(403, "Origin: requests from other sites' pages are refused")
