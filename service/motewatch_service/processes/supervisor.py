"""Run roles as child processes, and leave none behind.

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
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Protocol

from motewatch_service.processes.lifetime import STOP_SIGNALS, Role, live_as, on_stop_signals

log = logging.getLogger(__name__)

# The time that each stage has to stop. Together they stay under ten seconds.
SOURCES, READERS, STORE = 0, 1, 2
_STAGE_SECONDS = (2.5, 4.0, 2.0)
_POLL_SECONDS = 0.02
_IDLE_SECONDS = 0.1


class Closable(Protocol):
    def close(self) -> None: ...


class Child(NamedTuple):
    """`temporary` children may finish. The end of any other ends them all."""

    name: str
    stage: int
    role: Role
    temporary: bool = False
    owns: Closable | None = None  # closed in every other process


def supervise(children: Sequence[Child]) -> int:
    """Run until a signal comes or a child fails. Return the exit status."""
    signals: list[None] = []
    on_stop_signals(lambda: signals.append(None))
    running: dict[int, Child] = {}
    try:
        _start(children, running)
        while not signals:
            for child, status in _reap(running):
                if not signals and (status or not child.temporary):
                    if status != 2:  # bad input, which the child has named
                        log.error("the %s ended with status %d; stopping", child.name, status)
                    return 2 if status == 2 else 1
            time.sleep(_IDLE_SECONDS)
        return 0
    finally:
        for stage, seconds in enumerate(_STAGE_SECONDS):
            _stop({pid: child for pid, child in running.items() if child.stage == stage}, seconds)


def _start(children: Sequence[Child], running: dict[int, Child]) -> None:
    # A stage's pipe is held by the parent and by all earlier stages, so orphans stop in order too.
    pipes = [os.pipe() for _ in _STAGE_SECONDS]
    sys.stdout.flush()
    gc.freeze()  # or collecting would copy the shared pages into every child
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        for child in children:
            if pid := os.fork():
                running[pid] = child
                continue
            try:
                os.setsid()
                for _, held in pipes[: child.stage + 1]:
                    os.close(held)
                _close(other for other in children if other is not child)
                with suppress(OSError):
                    Path("/proc/self/comm").write_text(f"mw-{child.name}")  # for ps and top
                live_as(child.name, child.role, pipes[child.stage][0])
            finally:
                os._exit(1)
    finally:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    _close(children)


def _close(children: Iterable[Child]) -> None:
    for child in children:
        if child.owns:
            child.owns.close()


def _reap(running: dict[int, Child]) -> list[tuple[Child, int]]:
    ended = []
    for pid in list(running):
        found, status = os.waitpid(pid, os.WNOHANG)
        if found:
            _kill_group(pid)  # whatever it had started
            ended.append((running.pop(pid), os.waitstatus_to_exitcode(status)))
    return ended


def _stop(stage: dict[int, Child], seconds: float) -> None:
    for pid in stage:
        os.kill(pid, signal.SIGTERM)
    deadline = time.monotonic() + seconds
    while stage and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
        _reap(stage)
    for pid, child in stage.items():
        log.warning("the %s did not stop within %g s, and is killed", child.name, seconds)
        os.kill(pid, signal.SIGKILL)
        _kill_group(pid)
        os.waitpid(pid, 0)


def _kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)
