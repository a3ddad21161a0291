"""Talk to Redis in the same way from every role."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from threading import Event
from typing import Any, NamedTuple

from redis import AuthenticationError, ConnectionPool, Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from motewatch.errors import InputError
from motewatch_gateway.topology.address import (
    Address,
    WrongAddressError,
    forms_like,
    log_in_to,
    parse_address,
)
from motewatch_gateway.topology.cluster import ClusterClient
from motewatch_gateway.topology.sentinel import primary_of

log = logging.getLogger(__name__)

STREAM_START = "0-0"
_TIMEOUT_SECONDS = 10.0
_BLOCK_MILLISECONDS = 250  # also how long a reader may take to notice that it should stop
_RETRY_SECONDS = 0.25
_MAX_CONNECTIONS = 10_000  # each run holds some, and past its default of 100 redis-py raises


class Entry(NamedTuple):
    id: str
    fields: dict[bytes, bytes]


def connect(url: str) -> Redis:
    """Return a client that connects on first use, and leaves retrying to its caller.

    Only the caller knows whether a command that got no reply is safe to repeat. On a cluster,
    the keys of one command or script must share a hash tag.
    """
    try:
        client = _client_for(parse_address(url))
        client.connection_pool.make_connection()  # refuses unknown options in the address
    except (ValueError, TypeError, RedisError):
        # The address is not repeated, because it may hold a password.
        raise InputError(f"--redis must look like {forms_like(url)}") from None
    return client


def _client_for(address: Address) -> Redis:
    options: dict[str, Any] = {
        "protocol": 2,
        "socket_timeout": _TIMEOUT_SECONDS,
        "socket_connect_timeout": 2.0,
        "max_connections": _MAX_CONNECTIONS,
        "retry": Retry(NoBackoff(), 0),
        **address.options,
    }
    if address.mode == "cluster":
        return ClusterClient(address._replace(options=options))
    if address.mode == "sentinel":
        return primary_of(address._replace(options=options))
    if "path" not in options:
        options["redis_connect_func"] = partial(log_in_to, "standalone")
    return Redis.from_pool(ConnectionPool(**options))


def why_unreachable(redis: Redis) -> str | None:
    """Return None if Redis answers. Raises `InputError` if waiting will not help."""
    try:
        redis.ping()
    except AuthenticationError as error:
        raise InputError(f"Redis refused the user or password in --redis: {error}") from None
    except WrongAddressError as error:
        raise InputError(str(error)) from None
    except RedisError as error:
        return str(error)
    return None


def read_streams(redis: Redis, positions: Mapping[str, str], count: int) -> dict[str, list[Entry]]:
    """Return up to `count` entries of each stream after its position, waiting briefly for any."""
    streams: dict[Any, Any] = dict(positions)
    reply: Any = redis.xread(streams, count=count, block=_BLOCK_MILLISECONDS)
    found: dict[str, list[Entry]] = {key: [] for key in positions}
    for key, entries in reply:
        found[key.decode()] = [Entry(id.decode(), fields) for id, fields in entries]
    return found


def position_order(position: str) -> tuple[int, int]:
    """Return a key by which stream ids sort."""
    milliseconds, number = position.split("-")
    return int(milliseconds), int(number)


class Patience:
    """Outlasts a failure in a loop, with one line in the log when it starts and one at its end."""

    def __init__(
        self, task: str, stop: Event, errors: tuple[type[Exception], ...] = (RedisError,)
    ) -> None:
        self._task, self._stop, self._errors = task, stop, errors
        self.failure: str | None = None

    @contextmanager
    def attempt(self) -> Iterator[None]:
        try:
            yield
        except self._errors as error:
            first = self.failure is None
            self.failure = f"cannot {self._task}: " + str(error).partition("\n")[0]
            if first and not self._stop.is_set():
                log.warning("%s; trying again", self.failure)
            self._stop.wait(_RETRY_SECONDS)
        else:
            self.recovered()

    def recovered(self) -> None:
        if self.failure:
            log.info("able to %s again", self._task)
        self.failure = None
