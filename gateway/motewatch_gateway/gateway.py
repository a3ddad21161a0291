"""Run sources into a site's live stream."""

from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from pathlib import Path
from threading import Event

from redis import Redis

from motewatch.site import Site
from motewatch_gateway.outbox import Outbox
from motewatch_gateway.sources import Source
from motewatch_gateway.spool.folders import spools_of
from motewatch_gateway.stream import RunKeys

_DRAIN_SECONDS = 1.5


def run_gateway(
    redis: Redis, site: Site, sources: Sequence[Source], spools: Path, stop: Event
) -> None:
    """Return once `stop` is set and what was read is in history, or else in the spool."""
    home, limit = spools_of(spools, "gateway", site.name), site.gateway.spool_megabytes * 10**6
    outbox = Outbox(redis, RunKeys(site.name), home, limit)
    with ThreadPoolExecutor(len(sources), thread_name_prefix="source") as pool:
        jobs = [pool.submit(source.run, outbox.put, stop) for source in sources]
        wait(jobs, return_when=FIRST_EXCEPTION)
        stop.set()
    outbox.close(_DRAIN_SECONDS)
    for job in jobs:
        job.result()
