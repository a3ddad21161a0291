"""redis-py's cluster client, made to behave like its client of one server.

By itself it connects when it is made, repeats commands that got no reply, and raises errors that
are no `RedisError`. It also loads a script on every primary, which fails while any of them is down.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import groupby
from threading import Lock
from typing import Any

from redis import AuthenticationError, ConnectionPool, Redis, RedisError
from redis import ConnectionError as RedisConnectionError
from redis.client import Pipeline, PubSub
from redis.cluster import ClusterNode, RedisCluster
from redis.commands.core import Script
from redis.exceptions import NoScriptError, RedisClusterException

from motewatch_gateway.topology.address import Address, WrongAddressError, require_mode

# It would say every second that no node answers. The caller's error says so, and is logged once.
logging.getLogger("redis.cluster").setLevel(logging.CRITICAL)


class ClusterClient(Redis):
    """Sends each command once, to the primary of its keys, and follows only redirections."""

    def __init__(self, address: Address) -> None:
        host, port = address.nodes[0]
        super().__init__(connection_pool=ConnectionPool(host=host, port=port, **address.options))
        self._address, self._making = address, Lock()
        self._made: RedisCluster | None = None

    def execute_command(self, *args: Any, **options: Any) -> Any:
        with self._cluster() as cluster:
            return cluster.execute_command(*args, **options)

    def ping(self, **_: Any) -> Any:
        """A replica that is down is no trouble yet."""
        return self.execute_command("PING", target_nodes=RedisCluster.PRIMARIES)

    def scan_iter(self, *args: Any, **options: Any) -> Iterator[Any]:
        with self._cluster() as cluster:
            yield from cluster.scan_iter(*args, **options)

    def register_script(self, script: Any) -> Any:
        return _Script(self, script)

    def pipeline(self, transaction: bool = True, shard_hint: Any = None) -> Pipeline:
        if transaction:
            raise NotImplementedError("a script is the only transaction on a cluster")
        return _Commands(self)

    def pubsub(self, **_: Any) -> PubSub:
        return _Listener(self)

    def pool_for(self, key: str) -> ConnectionPool:
        with self._cluster() as cluster:
            cluster.exists(key)  # only a command notices that a slot has another primary
            node = cluster.get_node_from_key(key)
            pool: ConnectionPool = cluster.get_redis_connection(node).connection_pool
            return pool

    def close(self) -> None:
        if made := getattr(self, "_made", None):  # redis-py also closes a half-made client
            made.close()

    @contextmanager
    def _cluster(self) -> Iterator[Any]:
        try:
            yield self._made or self._make()
        except RedisClusterException as error:
            if isinstance(error.__cause__, AuthenticationError | WrongAddressError):
                raise error.__cause__ from None
            if isinstance(error.__cause__, RedisError):
                said = f"no node of the Redis Cluster answers: {error.__cause__}"
                raise RedisConnectionError(said) from None
            raise RedisConnectionError(str(error)) from None

    def _make(self) -> RedisCluster:
        nodes = [ClusterNode(*node) for node in self._address.nodes]  # type: ignore[no-untyped-call]
        made = RedisCluster(
            startup_nodes=nodes,
            dynamic_startup_nodes=False,  # a name outlasts the addresses behind it
            require_full_coverage=False,
            redis_connect_func=partial(require_mode, "cluster"),
            **self._address.options,
        )
        with self._making:
            self._made = self._made or made
            return self._made


class _Script(Script):
    """EVAL leaves the script on the one node that lacked it, such as a promoted replica."""

    def __call__(self, keys: Any = None, args: Any = None, client: Any = None) -> Any:
        words = len(keys), *keys, *(args or ())
        client = client or self.registered_client
        try:
            return client.evalsha(self.sha, *words)
        except NoScriptError:
            return client.eval(self.script, *words)


class _Commands(Pipeline):
    """Commands that each start with a key. The cluster's own pipeline would repeat them."""

    def __init__(self, client: ClusterClient) -> None:
        super().__init__(client.connection_pool, client.response_callbacks, False, None)
        self._client = client

    def execute(self, raise_on_error: bool = True) -> list[Any]:
        commands, replies = self.command_stack, []
        for key, of_one_key in groupby(commands, lambda command: command[0][1]):
            self.connection_pool = self._client.pool_for(key)
            self.command_stack = list(of_one_key)
            replies += super().execute(raise_on_error)
        return replies


class _Listener(PubSub):
    """Subscribes on the primary of its first channel's slot, whose scripts can then count it."""

    def __init__(self, client: ClusterClient) -> None:
        super().__init__(client.connection_pool)
        self._client = client

    def execute_command(self, *args: Any) -> None:
        if self.connection is None:
            self.connection_pool = self._client.pool_for(args[1])
        super().execute_command(*args)  # type: ignore[no-untyped-call]
