"""Run a role in a thread of the test's own process."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event


@contextmanager
def in_background(role: Callable[[Event], object]) -> Iterator[None]:
    """Leaving the block sets the role's event, waits for it, and raises what it raised."""
    stop = Event()
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(role, stop)
        try:
            yield
        finally:
            stop.set()
            job.result(60)
