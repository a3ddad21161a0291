"""What `--redis` says, and whether a server is of the kind that it says."""

import re
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote

from redis import ConnectionError as RedisConnectionError
from redis import ResponseError, SSLConnection
from redis.connection import parse_url

Mode = Literal["standalone", "cluster", "sentinel"]

_SEVERAL = re.compile(
    r"(?P<scheme>rediss?)\+(?P<mode>cluster|sentinel)://(?P<login>[^/?#]*@)?"
    r"(?P<nodes>[^/?#@]+)(?P<path>/[^?#]*)?(?P<query>\?[^#]*)?",
    re.IGNORECASE,
)
_NODE = re.compile(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+))(?::([0-9]{1,5}))?")
_PATHS = {"cluster": r"/?(?P<db>0)?", "sentinel": r"/(?P<name>[^/]+)(?:/(?P<db>[0-9]+)?)?"}
_PORTS = {"cluster": 6379, "sentinel": 26379}
_FORMS = {
    "standalone": "redis://HOST:PORT/0, rediss://HOST:PORT/0 or unix:///PATH",
    "cluster": "redis+cluster://HOST:PORT,HOST:PORT",
    "sentinel": "redis+sentinel://HOST:PORT,HOST:PORT/NAME",
}
_KINDS = {
    "standalone": ("a single Redis server", "://{}"),
    "cluster": ("a node of a Redis Cluster", "+cluster://{}"),
    "sentinel": ("a Redis Sentinel", "+sentinel://{}/NAME"),
}


class WrongAddressError(RedisConnectionError):
    """A server answers, but is not what `--redis` takes it for."""


class Address(NamedTuple):
    """`options` are those of redis-py's connections. `name` is the Sentinels' for the primary."""

    mode: Mode
    options: dict[str, Any]
    nodes: tuple[tuple[str, int], ...] = ()
    name: str = ""


def parse_address(url: str) -> Address:
    """Raises `ValueError`, whose message may hold a password."""
    if (found := _SEVERAL.fullmatch(url)) is None:
        return Address("standalone", _options_of(url))
    mode: Mode = "cluster" if found["mode"].lower() == "cluster" else "sentinel"
    plain = f"{found['scheme'].lower()}://{found['login'] or ''}{found['query'] or ''}"
    options = _options_of(plain)
    if (path := re.fullmatch(_PATHS[mode], found["path"] or "")) is None:
        raise ValueError("the path")
    if options.keys() & {"db", "host", "port"}:
        raise ValueError("the query")
    nodes = tuple(_node(text, _PORTS[mode]) for text in found["nodes"].split(","))
    if mode == "cluster":
        return Address(mode, options, nodes)
    return Address(mode, options | {"db": int(path["db"] or 0)}, nodes, unquote(path["name"]))


def _options_of(url: str) -> dict[str, Any]:
    return dict(parse_url(url))  # type: ignore[no-untyped-call]


def _node(text: str, default_port: int) -> tuple[str, int]:
    found = _NODE.fullmatch(text)
    if not found or not 0 < (port := int(found[3] or default_port)) < 2**16:
        raise ValueError("a node")
    return found[1] or found[2], port


def forms_like(url: str) -> str:
    """Return what an address that was refused was probably meant to look like."""
    scheme = url.partition(":")[0].lower()
    meant = [form for mode, form in _FORMS.items() if mode in scheme]
    return meant[0] if meant else "{}, or {} or {}".format(*_FORMS.values())


def require_mode(expected: Mode, connection: Any) -> None:
    """Raise `WrongAddressError`, with the address to give instead, for another kind of server."""
    connection.send_command("HELLO")  # no user can be denied this, as one can INFO
    try:
        words = connection.read_response()
    except ResponseError:  # a proxy, which is taken at the user's word
        return
    facts = words if isinstance(words, dict) else dict(zip(words[::2], words[1::2], strict=False))
    mode = facts.get(b"mode", b"").decode(errors="replace")
    if mode != expected and mode in _KINDS:
        host, port = connection.host, connection.port
        node = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        scheme = "rediss" if isinstance(connection, SSLConnection) else "redis"
        kind, rest = _KINDS[mode]
        raise WrongAddressError(f"{node} is {kind}; give --redis {scheme}{rest.format(node)}")


def log_in_to(expected: Mode, connection: Any) -> None:
    """Take the place of redis-py's own greeting of a new connection."""
    try:
        connection.on_connect()
    except ResponseError:  # only a single server lets a database be chosen
        require_mode(expected, connection)
        raise
    require_mode(expected, connection)
