"""The worker role: load the kernels, then track every run of a site."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from threading import Event, Lock

from redis import Redis

from motewatch.site import Site, TrackerName
from motewatch.tracking import Tracker, create_tracker
from motewatch_gateway.connection import Patience
from motewatch_gateway.stream import LIVE
from motewatch_service.replays.trackers import TrackerChoice
from motewatch_service.streams.replays import Replays
from motewatch_service.streams.threads import follow_runs
from motewatch_service.worker.compiling import compiled_aside, unless_stopped
from motewatch_service.worker.loop import RunWorker

log = logging.getLogger(__name__)


def region_count(site: Site) -> int:
    """Return 0 for a site that is tracked whole."""
    from motewatch.tracking.hierarchy import cut_of

    return cut.count if (cut := cut_of(site)) else 0


def run_worker(
    redis: Redis,
    site: Site,
    file: Path | None,
    seed: int,
    stop: Event,
    region: int | None = None,
    others: Sequence[Site] = (),
) -> None:
    """Return once `stop` is set and each run is checkpointed. `file` is the site's.

    A worker takes its share of a cut site's regions, or else only `region`. That counts from 1,
    and 0 is all the work that belongs to no region. `others` stand in for a file that is not
    here: they are the site as it reads for other trackers.
    """
    runs = _Runs(redis, TrackerChoice(site, file, others), file, seed, stop)
    if unless_stopped(runs.prepare, stop):
        log.info("tracking %s", site.name)
        follow_runs(redis, site.name, partial(runs.work, region), stop)


def _announce() -> None:
    log.info("compiling the tracker; this happens once and takes about a minute")


class _Runs:
    """Gives each run the tracker that it asks for."""

    def __init__(
        self, redis: Redis, choice: TrackerChoice, file: Path | None, seed: int, stop: Event
    ) -> None:
        self._redis, self._file, self._seed, self._stop = redis, file, seed, stop
        self._choice = choice
        self._loading: defaultdict[TrackerName, Lock] = defaultdict(Lock)
        self._loaded = {choice.site.tracker}
        self._unused: dict[TrackerName, Tracker] = {}
        self._in_regions: Callable[[str, int | None], None] | None = None

    def prepare(self) -> bool:
        site = self._choice.site
        if site.regions:  # or these modules are not loaded
            from motewatch_service.worker.cuts import CutSite
            from motewatch_service.worker.sharing import work_in_regions

            if cut := CutSite.of(site):
                cut.load_kernels(_announce)
                self._in_regions = partial(
                    work_in_regions, self._redis, cut, self._seed, self._stop
                )
                return True
        self._unused[site.tracker] = create_tracker(site, seed=self._seed, on_compile=_announce)
        return True

    def work(self, region: int | None, run: str) -> None:
        site = self._choice.site_for(None if run == LIVE else self._tracker_of(run))
        if self._in_regions and site is self._choice.site:
            self._in_regions(run, region)
        elif not region:
            self._work_whole(site, run)

    def _work_whole(self, site: Site, run: str) -> None:
        problem = None if site is self._choice.site else self._choice.why_unfit(site.tracker)
        if problem is None:
            problem = unless_stopped(partial(self._load, site), self._stop)
        RunWorker(self._redis, site, run, partial(self._new, site), self._stop).work(problem)

    def _tracker_of(self, run: str) -> TrackerName | None:
        patience = Patience(f"look up run {run}", self._stop)
        while not self._stop.is_set():
            with patience.attempt():
                details = Replays(self._redis, self._choice.site.name).details(run)
                return details.tracker if details else None
        return None

    def _load(self, site: Site) -> str | None:
        """Return why a tracker cannot be had, which must not be the end of the other runs."""
        with self._loading[site.tracker]:
            try:
                if site.tracker not in self._loaded:
                    self._unused[site.tracker] = (
                        compiled_aside(site, self._file, self._seed)
                        if self._file
                        else self._new(site)
                    )
                    self._loaded.add(site.tracker)
            except Exception:
                log.exception("the %s tracker cannot be loaded", site.tracker)
                return f"the {site.tracker} tracker cannot be loaded; the worker's log says why"
        return None

    def _new(self, site: Site) -> Tracker:
        try:
            return self._unused.pop(site.tracker)
        except KeyError:
            return create_tracker(site, seed=self._seed)
