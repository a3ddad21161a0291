"""Which kinds of token may use a route. One that is not named here is closed all the same."""

import re

from motewatch_service.history.tokens import Kind

AUDIT_PATH = "/api/v1/audit"
READING_METHODS = ("GET", "HEAD")
PURPOSES: dict[Kind, str] = {"view": "viewing", "ingest": "ingest", "admin": "administration"}

_OPEN_PATHS = ("/livez", "/healthz", "/login", "/logout", "/page.css")
_UNDER_SITE = re.compile(r"/api/v1/sites/[^/]+(/.*)")


def route_under_site(path: str) -> str | None:
    found = _UNDER_SITE.fullmatch(path)
    return found[1] if found else None


def kind_needed(method: str, path: str) -> Kind | None:
    """Return None for a route that is open to all. A websocket counts as a GET."""
    if path in _OPEN_PATHS:
        return None
    if method in READING_METHODS:
        return "admin" if path.startswith(AUDIT_PATH) else "view"
    return "ingest" if (method, route_under_site(path)) == ("POST", "/detections") else "admin"


def suffices(kind: Kind, needed: Kind) -> bool:
    return kind in (needed, "admin")
