"""Listen to a source for a while, to find its sensors."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

from motewatch_gateway.sources import Source
from motewatch_gateway.stream import Batch
from motewatch_service.cli.init_survey import Survey
from motewatch_service.cli.terminal import say

_MAX_ANNOUNCED = 50


def listen_for(source: Source, seconds: float, survey: Survey) -> str:
    """Fill the survey, and return the source's own account of why it may be empty."""
    stop, announced, trouble = threading.Event(), set[str](), ""

    def take(batch: Batch) -> None:
        nonlocal trouble
        survey.add(batch.rows, batch.alive)
        if batch.link:
            trouble = batch.link.cause or batch.link.hint
        for id in (*batch.alive, *(row.sensor for row in batch.rows)):
            if id and id not in announced and len(announced) < _MAX_ANNOUNCED:
                announced.add(id)
                say(f"  found {id!r}")

    timer = threading.Timer(seconds, stop.set)
    usual = signal.signal(signal.SIGINT, lambda *_: stop.set())
    say(f"Listening to {source.name} for {seconds:g} s, or until Ctrl-C. Walk past every sensor.")
    timer.start()
    try:
        # In a thread, since the handler would deadlock if it cut into a wait for `stop`.
        with ThreadPoolExecutor(1) as pool:
            pool.submit(source.run, take, stop).result()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, usual)
    return trouble
