"""Run roles as child processes, restart those that die, and leave none behind.

Children are forked, which saves each of them importing and loading what the parent already has.
Each leads a session of its own, so a signal to the parent's group reaches the parent alone, and
the parent stops them in order. If the parent is killed, pipes that it held close, and the
children stop by themselves.
"""

import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

from motewatch_service.processes.lifetime import STOP_SIGNALS, Role, live_as, on_stop_signals

log = logging.getLogger(__name__)

SOURCES, READERS, STORE = 0, 1, 2
# How long after the signal each stage has to be over, and the draining that follows the first.
_STAGE_DEADLINES, _DRAIN_DEADLINE = (3.0, 8.5, 9.7), 5.5
_POLL_SECONDS = 0.02
_IDLE_SECONDS = 0.05
_BAD_INPUT = 2

# A child that ends within `_STEADY_SECONDS` of its start waits longer each time, and the last of
# these pauses is its last chance.
_STEADY_SECONDS = 5.0
_PAUSES = (0.0, 0.1, 0.2, 0.5, 1.0, 2.0, 4.0, 4.0, 4.0)


class Closable(Protocol):
    def close(self) -> None: ...


class Child(NamedTuple):
    """A `temporary` child is run once. Any other is started again whenever it ends."""

    name: str
    stage: int
    role: Role
    temporary: bool = False
    alone: bool = False  # those after it are started once it has ended
    owns: Closable | None = None  # closed in every other child


@dataclass
class _Life:
    child: Child
    due: float | None = 0.0  # when it is to be started
    pid: int | None = None
    starts: int = 0
    started: float = 0.0
    short_lives: int = 0


def supervise(
    children: Sequence[Child],
    drain: Callable[[], None] = lambda: None,
    excuse: Callable[[], str | None] = lambda: None,
) -> int:
    """Run until a signal comes, or a child cannot go on. Return the exit status.

    After a signal, `drain` gets a few seconds between the end of the sources and that of the
    readers. While `excuse` names a cause that may pass, no child is given up.
    """
    signals: list[None] = []
    on_stop_signals(lambda: signals.append(None))
    family = _Family(children, excuse)
    try:
        while not signals:
            family.start_due()
            time.sleep(_IDLE_SECONDS)
            if not signals and (status := family.mourn()):
                return status
        return 0
    finally:
        began = time.monotonic()
        for stage, seconds in enumerate(_STAGE_DEADLINES):
            family.stop(stage, began + seconds)
            if stage == SOURCES and signals:
                draining = threading.Thread(target=drain, name="drain", daemon=True)
                draining.start()
                draining.join(began + _DRAIN_DEADLINE - time.monotonic())
                if draining.is_alive():
                    log.warning("history is not up to date; the next start goes on from here")


class _Family:
    def __init__(self, children: Sequence[Child], excuse: Callable[[], str | None]) -> None:
        self._lives, self._excuse = [_Life(child) for child in children], excuse
        # A stage's pipe is held by the parent and all earlier stages, so orphans stop in order too.
        self._pipes = [os.pipe() for _ in _STAGE_DEADLINES]
        gc.freeze()  # or collecting would copy the shared pages into every child

    def start_due(self) -> None:
        for life in self._lives:
            if life.due is not None and life.due <= time.monotonic():
                life.pid = self._fork(life.child)
                life.due, life.started, life.starts = None, time.monotonic(), life.starts + 1
            if life.child.alone and life.pid:
                return

    def mourn(self) -> int:
        """Plan the restart of children that have ended, or return the status to give up with."""
        for life in self._lives:
            if (status := _reap(life)) is not None and not self._outlives(life, status):
                return _BAD_INPUT if status == _BAD_INPUT else 1
        return 0

    def stop(self, stage: int, deadline: float) -> None:
        lives = [life for life in self._lives if life.child.stage == stage]
        for life in lives:
            if life.pid:
                os.kill(life.pid, signal.SIGTERM)
        for life in lives:
            while _reap(life) is None and life.pid:
                if time.monotonic() > deadline:
                    log.warning("the %s did not stop in time, and is killed", life.child.name)
                    os.kill(life.pid, signal.SIGKILL)
                    _reap(life, wait=True)
                time.sleep(_POLL_SECONDS)

    def _outlives(self, life: _Life, status: int) -> bool:
        """Return whether the service goes on after this end of a child."""
        name, now = life.child.name, time.monotonic()
        # The child has named the bad input. What was good for an earlier start may be so again.
        if status == _BAD_INPUT and life.starts == 1:
            return False
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        if life.child.temporary:
            if status:
                log.error("the %s %s", name, how)
            return True
        if now - life.started >= _STEADY_SECONDS:
            life.short_lives = 0
        if excuse := self._excuse():
            how += f", and {excuse}"
            life.short_lives = min(life.short_lives, len(_PAUSES) - 1)
        if life.short_lives == len(_PAUSES):
            log.error("the %s %s, and cannot stay up; stopping", name, how)
            return False
        pause = _PAUSES[life.short_lives]
        log.error("the %s %s; restarting it%s", name, how, f" in {pause:g} s" if pause else "")
        life.due, life.short_lives = now + pause, life.short_lives + 1
        return True

    def _fork(self, child: Child) -> int:
        with suppress(OSError):
            sys.stdout.flush()
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            if pid := os.fork():
                return pid
            try:
                self._become(child)
            finally:
                os._exit(1)
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    def _become(self, child: Child) -> None:
        os.setsid()
        for _, held in self._pipes[: child.stage + 1]:
            os.close(held)
        for other in (life.child for life in self._lives):
            if other.owns and other is not child:
                other.owns.close()
        with suppress(OSError):
            Path("/proc/self/comm").write_text(f"mw-{child.name}")  # for ps and top
        live_as(child.name, child.role, self._pipes[child.stage][0])


def _reap(life: _Life, wait: bool = False) -> int | None:
    """Return the exit status of a child that has just ended, and end whatever it had started."""
    if life.pid is None:
        return None
    found, status = os.waitpid(life.pid, 0 if wait else os.WNOHANG)
    if not found:
        return None
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(life.pid, signal.SIGKILL)
    life.pid = None
    return os.waitstatus_to_exitcode(status)
