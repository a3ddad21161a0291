"""Real Redis servers on loopback: a cluster, and a primary that Sentinels watch."""

import random
import signal
import socket
import subprocess
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar

from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot
from redis.retry import Retry
from support.programs import require_program
from support.tls import Certificate
from support.waiting import wait_for

T = TypeVar("T")

HOST, NAME = "127.0.0.1", "main"
PASSWORD, SENTINEL_PASSWORD = "s3cret@,/x", "watchers-s3cret"
LOGIN = ":s3cret%40%2C%2Fx@"
DOWN_MILLISECONDS = 2000
_taken: set[int] = set()


def free_port() -> int:
    """From below the range that clients are given, so that it is still free after a restart."""
    while True:
        port = random.SystemRandom().randrange(20_000, 32_000)
        with suppress(OSError), socket.create_server((HOST, port)):
            if port not in _taken:
                _taken.add(port)
                return port


def eventually(find: Callable[[], T | None], what: str) -> T:
    def tolerant() -> T | None:
        with suppress(RedisError):
            return find()
        return None

    return wait_for(tolerant, what, 120)


class Node:
    """One server. It keeps no data over a restart."""

    def __init__(
        self, folder: Path, lines: list[str], tls: Certificate | None, sentinel: bool = False
    ) -> None:
        self.port, password = free_port(), SENTINEL_PASSWORD if sentinel else PASSWORD
        self.address, self._folder = f"{HOST}:{self.port}", folder / str(self.port)
        lines = [f"bind {HOST}", f"requirepass {password}", "logfile log", *lines]
        if not sentinel:
            lines += [f"masterauth {password}", 'save ""', "repl-diskless-sync-delay 0"]
        if tls:
            lines += ["port 0", f"tls-port {self.port}", "tls-auth-clients no"]
            lines += [f"tls-cert-file {tls.file}", f"tls-key-file {tls.key}"]
            lines += [f"tls-ca-cert-file {tls.file}", "tls-replication yes", "tls-cluster yes"]
        else:
            lines += [f"port {self.port}"]
        self._folder.mkdir()
        (self._folder / "redis.conf").write_text("\n".join(lines) + "\n")
        program = require_program("redis-server", "valkey-server", package="redis-server")
        self._command = [program, "redis.conf", *["--sentinel"] * sentinel]
        self.client: Any = Redis(
            HOST,
            self.port,
            password=password,
            protocol=2,
            ssl=bool(tls),
            ssl_ca_certs=tls and str(tls.file),
            retry=Retry(NoBackoff(), 0),
        )
        self.is_up = False

    def start(self) -> None:
        self._process = subprocess.Popen(self._command, cwd=self._folder)
        self.is_up = True
        eventually(self.client.ping, "Redis to start")

    def kill(self) -> None:
        self.is_up = False
        self._process.kill()
        self._process.wait()

    def freeze(self) -> None:
        """As a lost machine does, it leaves its connections open."""
        self.is_up = False
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self) -> None:
        self._process.send_signal(signal.SIGCONT)
        self.is_up = True

    def replication(self) -> dict[str, Any]:
        return self.client.info("replication")


class Servers(ExitStack):
    url: str

    def __init__(self, folder: Path, tls: Certificate | None = None) -> None:
        super().__init__()
        self._folder, self._tls = folder, tls
        self.nodes: list[Node] = []  # those that hold data

    def __enter__(self) -> "Servers":
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            self._start()
            self.wait_until_whole()
            on_failure.pop_all()
        return self

    def primary_for(self, key: str) -> Node:
        return eventually(lambda: self._primary_for(key), "a primary")

    def replica_of(self, primary: Node) -> Node:
        up = [node for node in self.nodes if node.is_up]
        return next(node for node in up if node.replication().get("master_port") == primary.port)

    def hold_back(self, primary: Node) -> None:
        """From now on, what the primary acknowledges reaches no replica."""
        primary.client.execute_command("ACL", "SETUSER", "default", "-psync", "-sync")
        assert primary.client.client_kill_filter(_type="slave")

    def bring_back(self, node: Node, successor: Node) -> None:
        """Start a primary that was killed. It comes back empty, as a replica."""
        node.start()

    def wait_until_whole(self) -> None:
        def is_whole() -> bool:
            links = [node.replication().get("master_link_status") for node in self.nodes]
            return links.count("up") == len(self.nodes) // 2 and self._can_fail_over()

        eventually(is_whole, "every primary to have a replica")

    def _add(self, *lines: str, sentinel: bool = False) -> Node:
        node = Node(self._folder, list(lines), self._tls, sentinel)
        self.callback(node.kill)
        node.start()
        return node

    def _url(self, kind: str, nodes: list[Node], path: str = "", *query: str) -> str:
        query += (f"ssl_ca_certs={self._tls.file}",) if self._tls else ()
        scheme, hosts = "rediss" if self._tls else "redis", ",".join(n.address for n in nodes)
        return f"{scheme}+{kind}://{LOGIN}{hosts}{path}?{'&'.join(query)}".rstrip("?")

    def _start(self) -> None:
        raise NotImplementedError

    def _primary_for(self, key: str) -> Node | None:
        raise NotImplementedError

    def _can_fail_over(self) -> bool:
        raise NotImplementedError


class Cluster(Servers):
    """Three primaries with a replica each."""

    def _start(self) -> None:
        settings = ["cluster-enabled yes", f"cluster-node-timeout {DOWN_MILLISECONDS}"]
        # A replica that has been sent nothing yet is not listed, and pings are the first it gets.
        settings += ["cluster-replica-validity-factor 0", "repl-ping-replica-period 1"]
        buses = [free_port() for _ in range(6)]
        self.nodes = [self._add(*settings, f"cluster-port {bus}") for bus in buses]
        for number, node in enumerate(self.nodes):
            node.client.execute_command("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
        for number, node in enumerate(self.nodes):
            if number < 3:
                first, end = (REDIS_CLUSTER_HASH_SLOTS * n // 3 for n in (number, number + 1))
                node.client.execute_command("CLUSTER", "ADDSLOTSRANGE", first, end - 1)
            for other, bus in zip(self.nodes[:number], buses, strict=False):
                node.client.execute_command("CLUSTER", "MEET", HOST, other.port, bus)
        for primary, replica in zip(self.nodes[:3], self.nodes[3:], strict=True):
            words = "CLUSTER", "REPLICATE", self.id_of(primary)
            eventually(lambda r=replica, w=words: r.client.execute_command(*w), "nodes to meet")
        self.url = self._url("cluster", self.nodes[:3])

    def id_of(self, node: Node) -> bytes:
        return node.client.execute_command("CLUSTER", "MYID")

    def _primary_for(self, key: str) -> Node | None:
        up, slot = {node.port: node for node in self.nodes if node.is_up}, key_slot(key.encode())
        (*ports,) = {
            primary[1]
            for node in up.values()
            for first, last, primary, *_ in node.client.execute_command("CLUSTER", "SLOTS")
            if first <= slot <= last
        }
        return up.get(ports[0]) if len(ports) == 1 else None

    def _can_fail_over(self) -> bool:
        return all(
            b"cluster_state:ok" in node.client.execute_command("CLUSTER", "INFO")
            and all(len(row) == 4 for row in node.client.execute_command("CLUSTER", "SLOTS"))
            for node in self.nodes
        )


class Watched(Servers):
    """A primary, a replica and three Sentinels."""

    def _start(self) -> None:
        primary = self._add()
        self.nodes = [primary, self._add(f"replicaof {HOST} {primary.port}")]
        eventually(lambda: primary.replication()["connected_slaves"], "the replica")
        settings = [
            f"sentinel monitor {NAME} {HOST} {primary.port} 2",
            f"sentinel auth-pass {NAME} {PASSWORD}",
            f"sentinel down-after-milliseconds {NAME} {DOWN_MILLISECONDS}",
            f"sentinel failover-timeout {NAME} {2 * DOWN_MILLISECONDS}",
        ]
        self.sentinels = [self._add(*settings, sentinel=True) for _ in range(3)]
        query = f"sentinel_password={SENTINEL_PASSWORD}"
        self.url = self._url("sentinel", self.sentinels, f"/{NAME}", query)

    def bring_back(self, node: Node, successor: Node) -> None:
        node.start()
        node.client.replicaof(HOST, successor.port)  # as the Sentinels would, 20 s later

    def _primary_for(self, key: str) -> Node | None:
        ports = {s.client.sentinel_master(NAME)["port"] for s in self.sentinels if s.is_up}
        return next((node for node in self.nodes if node.is_up and {node.port} == ports), None)

    def _can_fail_over(self) -> bool:
        return all(
            sentinel.client.sentinel_master(NAME)["num-other-sentinels"] == 2
            and any(
                replica["master-link-status"] == "ok" and replica["flags"] == "slave"
                for replica in sentinel.client.sentinel_slaves(NAME)
            )
            for sentinel in self.sentinels
            if sentinel.is_up
        )
