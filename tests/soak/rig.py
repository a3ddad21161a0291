"""Redis, two gateways, two workers and `serve`, each a process of its own."""

import multiprocessing
import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import httpx
from support.programs import require_program
from support.waiting import wait_for

from motewatch_gateway.connection import connect, why_unreachable
from soak import launcher
from soak.disks import Disk
from soak.load import Port, write_site
from soak.wires import Wire

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload([launcher.__name__])


class Part:
    """One process, which can be started again."""

    def __init__(self, name: str, log: Path) -> None:
        self.name, self.log, self.pid = name, log, 0
        self._status: Callable[[], int | None] = lambda: 0
        log.touch()

    def is_running(self) -> bool:
        return self._status() is None

    def send(self, number: int) -> None:
        if self.is_running():
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def stop(self, number: int = signal.SIGKILL) -> None:
        self.send(number)
        wait_for(lambda: not self.is_running(), f"{self.name} to end")


class Role(Part):
    def __init__(self, name: str, rig: "Rig", *arguments: object) -> None:
        super().__init__(name, rig.folder / f"{name}.log")
        self.wire, self._sabotage = Wire(rig.folder / name, rig.redis.socket), rig.sabotage
        command = name.partition("-")[0]
        self._arguments = [*map(str, (command, rig.site, "--redis", self.wire.url, *arguments))]

    def start(self) -> None:
        arguments = self._arguments, self.log, self._sabotage
        process = _FORKS.Process(target=launcher.run_command, args=arguments)
        process.start()
        self.pid, self._status = process.pid, lambda: process.exitcode


class Server(Part):
    def __init__(self, folder: Path, disk: Disk) -> None:
        super().__init__("redis", folder / "redis.log")
        self.socket, self.files = folder / "redis", disk.path / "appendonlydir"
        self.client = connect(f"unix://{self.socket}")

    def start(self) -> None:
        command = [require_program("redis-server", "valkey-server", package="redis-server")]
        command += ["--port", "0", "--unixsocket", str(self.socket), "--save", ""]
        command += ["--appendonly", "yes", "--auto-aof-rewrite-min-size", "8mb"]
        with self.log.open("ab") as log:
            # Python ignores SIGXFSZ, so a limit on files' sizes then gives errors, as a disk would.
            process = subprocess.Popen(
                command, cwd=self.files.parent, stdout=log, restore_signals=False
            )
        self.pid, self._status = process.pid, process.poll
        wait_for(lambda: why_unreachable(self.client) is None, "Redis to start")


class Rig(ExitStack):
    def __init__(self, folder: Path, sabotage: str | None, may_mount: bool) -> None:
        super().__init__()
        self.folder, self.sabotage, self._may_mount = folder, sabotage, may_mount
        self.site = folder / "site.toml"
        self.seen: set[str] = set()  # problems that /healthz has named

    def start(self, cut: bool) -> None:
        write_site(self.site, cut)
        self.disks = {
            name: self.enter_context(closing(Disk(self.folder / f"{name}.disk", self._may_mount)))
            for name in ("redis", "serve", "gateway")
        }
        self.history = self.disks["serve"].path / "history.sqlite"
        self.redis = Server(self.folder, self.disks["redis"])
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        self.url = f"http://127.0.0.1:{port}"
        self._http = self.enter_context(httpx.Client(timeout=0.5, trust_env=False))
        self.serve = Role("serve", self, "--port", port, "--data", self.disks["serve"].path)
        self.workers = [Role(f"worker-{n}", self) for n in "ab"]
        self.gateways: dict[Role, Port] = {}
        for name in "ab":
            station = self.enter_context(Port(self.folder, f"port-{name}"))
            options = "--source", station.source, "--data", self.disks["gateway"].path
            self.gateways[Role(f"gateway-{name}", self, *options)] = station
        self.roles = [*self.gateways, *self.workers, self.serve]
        for part in self.redis, *self.roles:
            self.callback(part.stop)
            part.start()
        wait_for(lambda: self.is_well(), "the service to start", 300)

    def health(self) -> dict | None:
        with suppress(httpx.TransportError):
            health = self._http.get(self.url + "/healthz").json()
            self.seen.update(health["problems"])
            return health
        return None

    def is_well(self) -> bool:
        """Whether every source's latest packets have been through the worker and into history."""
        if (health := self.health()) is None or health["status"] != "ok":
            return False
        (run,) = health["runs"]
        return len(run["sources"]) >= 2 and (run["time"] or 0) > time.time() - 2

    def active_worker(self) -> Role:
        return max(self.workers, key=lambda worker: worker.wire.last_read)
