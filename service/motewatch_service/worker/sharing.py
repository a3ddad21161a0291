"""Share a run's regions evenly among the workers, by their leases."""

import logging
import secrets
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event

from redis import Redis, RedisError

from motewatch_gateway.connection import Patience
from motewatch_gateway.stream import LIVE, RunKeys
from motewatch_service.streams.crew import place_in_crew
from motewatch_service.streams.ledger import LeaseLostError, Ledger
from motewatch_service.streams.replays import Replays
from motewatch_service.worker.cut_loop import CutWorker
from motewatch_service.worker.cuts import CutSite
from motewatch_service.worker.region_loop import RegionWorker

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1


def work_in_regions(
    redis: Redis, site: CutSite, seed: int, stop: Event, run: str, only: int | None
) -> None:
    """Work on a run of a cut site: `only` on that region or, with 0, on no region."""
    me = secrets.token_hex(8)
    share = _Share(redis, site, run, only, me)
    if only:
        return share.work(stop)
    worker = CutWorker(redis, site, run, seed, stop, me)
    if only == 0:
        return worker.work()
    # The regions stop last, so that the run's last checkpoint can have them in it.
    over = Event()
    with ThreadPoolExecutor(1, f"{run} share") as thread:
        sharing = thread.submit(share.work, over)
        sharing.add_done_callback(lambda job: stop.set() if job.exception() else None)
        try:
            worker.work()
        finally:
            over.set()
    return sharing.result()


class _Share:
    """The regions of one run that this process tracks, each in a thread.

    With `only`, it is that region whenever it is free, whatever the other workers hold.
    """

    def __init__(self, redis: Redis, site: CutSite, run: str, only: int | None, me: str) -> None:
        self._redis, self._site, self._only = redis, site, only
        self._keys, self._me = RunKeys(site.site.name, run), me
        self._ledger = Ledger(redis, self._keys, self._me)
        self._replays = Replays(redis, site.site.name)
        self._held: dict[int, tuple[RegionWorker, Future[None]]] = {}
        self._said: list[int] = []

    def work(self, stop: Event) -> None:
        """Return when the run is over, or on being told to stop. Raises what a region raises."""
        run, errors = self._keys.run, (RedisError, LeaseLostError)
        patience = Patience(f"share the regions of run {run}", stop, errors)
        with ThreadPoolExecutor(self._site.cut.count, f"{run} region") as threads:
            try:
                while not stop.is_set():
                    with patience.attempt(), self._ledger.present():
                        while run == LIVE or run in self._replays.running():
                            self._even_out(threads)
                            patience.recovered()
                            if stop.wait(_POLL_SECONDS):
                                break
                        return
            finally:
                for worker, _ in self._held.values():
                    worker.stop.set()

    def _even_out(self, threads: ThreadPoolExecutor) -> None:
        for region in [region for region, (_, job) in self._held.items() if job.done()]:
            self._held.pop(region)[1].result()
        self._say(kept := [r for r, (worker, _) in self._held.items() if not worker.stop.is_set()])
        wanted = self._quota() - len(kept)
        for region in kept[len(kept) + wanted :]:
            self._held[region][0].stop.set()
        for region in [self._only] if self._only else self._site.regions:
            if wanted > 0 and region not in self._held:
                keys = self._keys._replace(region=region)
                if (worker := RegionWorker(self._redis, self._site, keys, self._me)).is_free():
                    self._held[region] = worker, threads.submit(worker.work)
                    wanted -= 1

    def _quota(self) -> int:
        if self._only:
            return 1
        rank, workers = place_in_crew(self._ledger, self._keys, self._site.fingerprint)
        each, rest = divmod(self._site.cut.count, workers)
        return each + (rank < rest)

    def _say(self, regions: list[int]) -> None:
        if self._keys.run == LIVE and self._said != (regions := sorted(regions)):
            log.info("regions tracked here: %s", ", ".join(map(str, regions)) or "none")
            self._said = regions
