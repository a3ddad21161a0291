"""Load a tracker's kernels without holding up the runs that are being tracked.

Compiling takes the interpreter's lock for about a minute, so a replay's tracker is compiled by
another process, which leaves the kernels in the cache.
"""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import TypeVar

from motewatch.site import Site, load_site
from motewatch.tracking import Tracker, create_tracker

log = logging.getLogger(__name__)

T = TypeVar("T")


class _NotCachedError(Exception):
    pass


def unless_stopped(job: Callable[[], T], stop: threading.Event) -> T | None:
    """Compiling cannot be interrupted, so it gets a thread that can be left behind."""
    result: Future[T] = Future()

    def work() -> None:
        try:
            result.set_result(job())
        except Exception as error:
            result.set_exception(error)

    thread = threading.Thread(target=work, name="compile", daemon=True)
    thread.start()
    while thread.is_alive() and not stop.is_set():
        thread.join(0.1)
    return result.result() if result.done() else None


def compiled_aside(site: Site, file: Path, seed: int) -> Tracker:
    """Return the site's tracker. If the cache cannot be filled, it is compiled here after all."""
    me = threading.current_thread()

    def refuse() -> None:
        if threading.current_thread() is me:  # numba tells of every thread's compiling
            raise _NotCachedError

    try:
        return create_tracker(site, seed=seed, on_compile=refuse)
    except _NotCachedError:
        log.info("compiling the %s tracker for a replay; this takes about a minute", site.tracker)
    command = [sys.executable, "-P", "-m", __name__, str(file.absolute()), site.tracker]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as compiler:
        compiler.wait()
    return create_tracker(site, seed=seed)


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    create_tracker(load_site(sys.argv[1], tracker=sys.argv[2]))
