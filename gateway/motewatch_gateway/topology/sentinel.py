"""redis-py's Sentinel client, with a search for the primary that says why it failed."""

from functools import partial
from typing import Any

from redis import AuthenticationError, Redis, RedisError, SSLConnection
from redis.sentinel import MasterNotFoundError, Sentinel

from motewatch_gateway.topology.address import Address, WrongAddressError, log_in_to

_ANSWER_SECONDS = 1.0  # after which the next Sentinel is asked


def primary_of(address: Address) -> Redis:
    """Return a client that asks the Sentinels where the primary is for each new connection."""
    options = dict(address.options)
    options["ssl"] = options.pop("connection_class", None) is SSLConnection
    login = {name: options.pop(f"sentinel_{name}", None) for name in ("username", "password")}
    for_sentinels = options | login
    for_sentinels |= {
        "db": 0,
        "socket_timeout": _ANSWER_SECONDS,
        "socket_connect_timeout": _ANSWER_SECONDS,
        "redis_connect_func": partial(log_in_to, "sentinel"),
    }
    sentinels = _Sentinels(address.nodes, sentinel_kwargs=for_sentinels, **options)
    primary: Redis = sentinels.master_for(address.name)
    return primary


class _Sentinels(Sentinel):
    sentinels: list[Any]

    def discover_master(self, service_name: str) -> tuple[str, int]:
        failures: list[RedisError] = []
        for sentinel in (known := self.sentinels):
            try:
                primary = self._ask(sentinel, service_name)
            except RedisError as error:
                failures.append(error)
            else:
                # A new list: redis-py swaps in place, by which two threads can lose a Sentinel.
                self.sentinels = sorted(known, key=lambda other: other is not sentinel)
                return primary
        # Waiting may help unless every one of them has refused.
        passing = [
            e for e in failures if not isinstance(e, AuthenticationError | WrongAddressError)
        ]
        if passing:
            said = "; ".join(dict.fromkeys(map(str, failures)))
            raise MasterNotFoundError(f"no Sentinel names a primary: {said}")
        raise failures[0]

    def _ask(self, sentinel: Any, name: str) -> tuple[str, int]:
        try:
            watched = sentinel.sentinel_masters()
        except AuthenticationError as error:
            raise AuthenticationError(
                f"a Sentinel takes its own from ?sentinel_password=, and said: {error}"
            ) from None
        if not watched:
            raise MasterNotFoundError("a Sentinel watches nothing yet")
        if name not in watched:
            others = ", ".join(map(repr, sorted(watched)))
            raise WrongAddressError(f"--redis names {name!r}, but the Sentinels watch {others}")
        if (state := watched[name])["is_sdown"] or state["is_odown"]:
            raise MasterNotFoundError(f"{state['ip']}:{state['port']} is down")
        return state["ip"], state["port"]
