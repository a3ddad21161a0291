"""What can go wrong. Each fault lasts for its block."""

import math
import random
import shutil
import signal
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial

from support.waiting import wait_for

from motewatch_gateway.connection import why_unreachable
from motewatch_service.streams.ledger import LEASE_SECONDS
from soak.rig import Part, Rig, Role

# A packet counts as durable once its gateway has run for this long after it. The promise is
# 0.1 s, but the soak has to pass on a machine that is short of CPU time too.
GRACE_SECONDS = 0.5

Fault = Callable[[], AbstractContextManager[None]]


class Faults:
    """A fault's name is what is done, and then to which part."""

    def __init__(self, rig: Rig, seed: int) -> None:
        self._rig, self._chance = rig, random.Random(seed)
        self._paused: dict[Part, tuple[float, float]] = {}
        self.done, self.problems = Counter[str](), list[str]()
        self._all: dict[str, Fault] = {
            "flush redis": self._flush,
            "wipe redis": partial(self._kill, rig.redis, self._wipe),
            "roll-back redis": partial(self._kill, rig.redis, self._roll_back),
            "stall worker": self._stall_worker,
        }
        for part in rig.redis, *rig.roles:
            self._all[f"kill {part.name}"] = partial(self._kill, part)
            self._all[f"pause {part.name}"] = partial(self._pause, part)
        for role in rig.roles:
            self._all[f"cut {role.name}"] = partial(self._cut, role, "cut")
            self._all[f"deafen {role.name}"] = partial(self._cut, role, "deaf")
        for gateway in rig.gateways:
            self._all[f"unplug {gateway.name}"] = partial(self._unplug, gateway)
        for name in rig.disks:
            self._all[f"fill {name}"] = partial(self._fill, name)

    def drawn(self, count: int) -> Iterator[list[str]]:
        """Yield groups of faults that happen together. Every kind comes up before any repeats."""
        deck: list[str] = []
        while count:
            if not deck:
                deck = [*self._all, "flush redis", "roll-back redis"]
                self._chance.shuffle(deck)
            group = [deck.pop()]
            while deck and len(group) < min(count, 3) and self._chance.random() < 0.45:
                if _kind_of_part(deck[-1]) in map(_kind_of_part, group):
                    break
                group.append(deck.pop())
            count -= len(group)
            yield group

    def inflict(self, names: Sequence[str], seconds: float | None = None) -> None:
        """`seconds` is how long each lasts before the next is added."""
        with ExitStack() as stack:
            for name in names:
                stack.enter_context(self._all[name]())
                self.done[name.split()[0]] += 1
                time.sleep(seconds or self._chance.uniform(0.1, 1.3))
            self._rig.health()
        # Often too short to recover in, so that recovery is hit as well.
        time.sleep(self._chance.uniform(0.1, 1.6))
        for part in self._rig.redis, *self._rig.roles:
            if not part.is_running():
                self.problems.append(f"{part.name} ended by itself after {', '.join(names)}")
                with self._blind(part):
                    part.start()

    @contextmanager
    def _blind(self, part: Part, reopens: bool = True) -> Iterator[None]:
        """Note that a gateway cannot keep what it hears, until it has its port open again."""
        if (port := self._rig.gateways.get(part)) is None:
            yield
            return
        start, (paused, resumed) = time.time(), self._paused.get(part, (0, 0))
        start = paused if resumed > start - GRACE_SECONDS else start
        port.blind.append(window := [start - GRACE_SECONDS, math.inf])
        opened = part.log.read_text().count(" is up")
        yield
        if reopens:
            wait_for(lambda: part.log.read_text().count(" is up") > opened, "the port to open")
        window[1] = time.time()

    @contextmanager
    def _kill(self, part: Part, meanwhile: Callable[[], None] = lambda: None) -> Iterator[None]:
        with self._blind(part):
            part.stop()
            meanwhile()
            yield
            part.start()

    @contextmanager
    def _pause(self, part: Part) -> Iterator[None]:
        start, (earlier, resumed) = time.time(), self._paused.get(part, (0, 0))
        part.send(signal.SIGSTOP)
        yield
        part.send(signal.SIGCONT)
        self._paused[part] = earlier if resumed > start - GRACE_SECONDS else start, time.time()

    @contextmanager
    def _stall_worker(self) -> Iterator[None]:
        """Pause it for so long that the standby takes over."""
        with self._pause(self._rig.active_worker()):
            time.sleep(LEASE_SECONDS + 1)
            yield

    @contextmanager
    def _cut(self, role: Role, how: str) -> Iterator[None]:
        setattr(role.wire, how, True)
        yield
        setattr(role.wire, how, False)

    @contextmanager
    def _unplug(self, gateway: Role) -> Iterator[None]:
        port = self._rig.gateways[gateway]
        with self._blind(gateway):
            with port.lock:
                port.unplug()
            yield
            with port.lock:
                port.plug()

    @contextmanager
    def _fill(self, name: str) -> Iterator[None]:
        users = [part for part in (self._rig.redis, *self._rig.roles) if name in part.name]
        with ExitStack() as stack:
            for part in users:
                stack.enter_context(self._blind(part, reopens=False))
            with self._rig.disks[name].full(part.pid for part in users):
                time.sleep(1.5)  # a file's last page takes a while to fill
                yield

    @contextmanager
    def _flush(self) -> Iterator[None]:
        wait_for(lambda: why_unreachable(self._rig.redis.client) is None, "room on Redis's disk")
        self._rig.redis.client.flushall()
        yield

    def _wipe(self) -> None:
        shutil.rmtree(self._rig.redis.files)

    def _roll_back(self) -> None:
        """Lose the end of the append-only file, as a power cut does."""
        newest = max(self._rig.redis.files.glob("*.incr.aof"), key=lambda p: p.stat().st_mtime)
        with newest.open("r+b") as file:
            file.truncate(max(0, newest.stat().st_size - self._chance.randrange(200_000)))


def _kind_of_part(fault: str) -> str:
    return fault.split()[1].partition("-")[0]
