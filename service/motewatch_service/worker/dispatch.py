"""All regions of a run as its worker sees them: orders go out, and parts come back to be joined."""

import logging
import secrets
from collections.abc import Sequence
from typing import NamedTuple

from pydantic import TypeAdapter
from redis import Redis

from motewatch.tracking import Update
from motewatch.tracking.hierarchy import Deal, Joined, Joiner, Part
from motewatch.tracking.updates import Learned
from motewatch_gateway.stream import LIVE, RunKeys
from motewatch_service.streams.ledger import LEASE_SECONDS
from motewatch_service.streams.regions import Answer, RegionStreams, Saved, Settings
from motewatch_service.streams.results import Hole, Outage
from motewatch_service.worker.cuts import CutSite, RunState
from motewatch_service.worker.pipeline import id_prefix

log = logging.getLogger(__name__)

MAX_HOLES = 100  # that are remembered
HOLE_CAUSE = "it has no worker, so its tracks will come late"
_LATE_PARTS_PER_SCAN = 10
_LEARNED = TypeAdapter(list[Learned])


class RegionFailedError(Exception):
    """A region's tracker has raised an error, or cannot use its checkpoint."""


class JoinedScan(NamedTuple):
    joined: Joined
    learned: list[Learned]
    outages: list[Outage]
    seconds: float  # that the slowest region took


class Regions:
    """One epoch of a run's regions. Orders are numbered from 1 in each generation."""

    def __init__(self, redis: Redis, site: CutSite, run: str, generation: int, seed: int) -> None:
        self._redis, self._site, self._keys = redis, site, RunKeys(site.site.name, run)
        self._settings, epoch = Settings(site.fingerprint, generation, seed), secrets.token_hex(8)
        self._streams = {
            n: RegionStreams(redis, self._keys._replace(region=n), epoch) for n in site.regions
        }
        self._joiner = Joiner(site.site, site.cut, prefix=id_prefix(generation))
        self._taken = dict.fromkeys(site.regions, 0)  # each region's last part that was joined
        self._outages: dict[int, Outage] = {}
        self._gathered: dict[int, list[Answer]] = {}  # for the next scan
        self._requests = 0
        self.holes: tuple[Hole, ...] = ()
        self.dealt = self.joined = self.saved = 0  # `saved` is in the run's checkpoint

    def set_up(self, state: RunState | None = None, holes: Sequence[Hole] = ()) -> None:
        """Put every region back to `state`, or to the start. Raises `ValueError` if it is unfit."""
        regions = [Saved()] * len(self._streams)
        if state:
            if len(holes) == MAX_HOLES and min(hole.last for hole in holes) > state.number:
                raise ValueError("there have been too many holes since the checkpoint")
            self._joiner.restore(state.joiner)
            self.dealt = self.joined = self.saved = state.number
            self._taken = dict.fromkeys(self._taken, state.number)
            self.holes, regions = tuple(holes), list(state.regions)
        for streams in self._streams.values():
            streams.exists()  # while one cannot be reached, the others need not start over
        for streams, saved in zip(self._streams.values(), regions, strict=True):
            streams.set_up(self._settings, self.dealt, saved)
        self.remove(first=len(regions) + 1)  # those of an earlier, finer cut

    def remove(self, first: int = 1) -> None:
        streams = RegionStreams(self._redis, self._keys._replace(region=first), "")
        while first in self._streams or streams.exists():
            streams.remove()
            first += 1
            streams = RegionStreams(self._redis, self._keys._replace(region=first), "")

    def look(self) -> None:
        """Raises if a region has failed, or if Redis has lost some of it."""
        for region, streams in self._streams.items():
            if failure := streams.look().failure:
                raise RegionFailedError(f"region {region}: {failure}")
        self._tell_health()

    def _tell_health(self) -> None:
        away = [str(n) for n, streams in self._streams.items() if streams.is_deserted]
        if away and self._keys.run == LIVE:
            trouble = f"regions without a worker: {', '.join(away)}"
            self._redis.set(self._keys.key("trouble"), trouble, ex=LEASE_SECONDS)

    def deal(self, deals: Sequence[Deal]) -> None:
        numbered = list(enumerate(deals, self.dealt + 1))
        for region, streams in self._streams.items():
            orders = [
                (f"{n}-0", deal.orders[region - 1].encode(), self._hole_at(region, n) is not None)
                for n, deal in numbered
            ]
            streams.deal(orders, self._taken[region], self.saved)
        self.dealt += len(deals)
        self._tell_health()

    def ask_to_save(self) -> None:
        self._requests += 1
        for region, streams in self._streams.items():
            request = f"{self.dealt}-{self._requests}", b"", False
            streams.deal([request], self._taken[region], self.saved)

    def cover(self, region: int) -> None:
        """Go on without a region, as far as has been dealt, unless it has a worker or may soon."""
        if not (first := self._streams[region].cover(self.dealt)):
            return
        if hole := self._hole_at(region, first - 1):
            holes = [
                h._replace(last=max(h.last, self.dealt)) if h is hole else h for h in self.holes
            ]
        else:
            number = self.holes[-1].number + 1 if self.holes else 1
            holes = [*self.holes, Hole(number, region, first, self.dealt)]
            log.warning("run %s: region %d has no worker; the others go on", self._keys.run, region)
        self.holes = tuple(holes[-MAX_HOLES:])

    def extend_holes(self) -> None:
        """A region that is known to be away is not waited for again."""
        for region in {hole.region for hole in self.holes if hole.last >= self.joined}:
            self.cover(region)

    def late_for_scan(self) -> int | None:
        """Wait briefly for the parts of the next scan. Return a region that has yet to answer."""
        number = self.joined + 1
        for region, streams in self._streams.items():
            if region in self._gathered or self._hole_at(region, number):
                continue
            if not (answer := streams.answer(number, self._requests)):
                return region
            # Which parts a scan gets follows from the holes alone, so redoing it gives the same.
            taken = self._taken[region]
            last = min(number, taken + _LATE_PARTS_PER_SCAN)
            behind = taken + 1 < number
            self._gathered[region] = streams.answers(taken + 1, last) if behind else [answer]
        return None

    def join(self, head: Update) -> JoinedScan:
        """Join the next scan, for which no region is late."""
        gathered, self._gathered = self._gathered, {}
        self.joined += 1
        for region, some in gathered.items():
            self._taken[region] += len(some)
        answers = [answer for region in sorted(gathered) for answer in gathered[region]]
        try:
            joined = self._joiner.join(head, [Part.decode(answer.part) for answer in answers])
            learned = [_LEARNED.validate_json(a.learned) for a in answers if a.learned]
        except Exception as error:
            log.exception("run %s: the regions' parts cannot be joined", self._keys.run)
            raise RegionFailedError("the regions' parts cannot be joined") from error
        return JoinedScan(
            joined,
            [figures for some in learned for figures in some],
            self._changed_outages(head.time),
            max((answer.seconds for answer in answers), default=0.0),
        )

    def late_for_saving(self) -> int | None:
        """Wait briefly for what `ask_to_save` has asked. Return a region that has yet to do it."""
        before = f"{self.joined}-{self._requests - 1}"
        late = (n for n, streams in self._streams.items() if not streams.has_passed(before))
        return None if self.are_behind else next(late, None)

    def state(self, dealer: bytes) -> RunState | None:
        """There is none while a region is behind, or if one has since been handed over."""
        regions = []
        for streams in self._streams.values():
            if self.are_behind or (saved := streams.saved_after(self.joined)) is None:
                return None
            regions.append(saved)
        return RunState(self.joined, dealer, self._joiner.save(), regions)

    def first_state(self, dealer: bytes) -> RunState:
        return RunState(0, dealer, self._joiner.save(), [Saved()] * len(self._streams))

    def is_held(self, region: int) -> bool:
        standing = self._streams[region].standing
        return standing.has_lease and standing.has_worker

    @property
    def are_behind(self) -> bool:
        """Whether a region's parts have yet to catch up with the others', or soon will have to."""
        holed = any(hole.first <= self.joined + 1 <= hole.last for hole in self.holes)
        return holed or min(self._taken.values()) < self.joined

    def _hole_at(self, region: int, number: int) -> Hole | None:
        holes = (h for h in self.holes if h.region == region and h.first <= number <= h.last)
        return next(holes, None)

    def _changed_outages(self, time: float) -> list[Outage]:
        changed = []
        for region in self._streams:
            hole = self._hole_at(region, self.joined)
            if hole and region not in self._outages:
                sensors = self._site.sensors_of(region)
                # Below 0, apart from the outages of sources.
                outage = Outage(-hole.number, f"region {region}", time, None, HOLE_CAUSE, sensors)
                changed.append(self._outages.setdefault(region, outage))
            elif not hole and region in self._outages:
                changed.append(self._outages.pop(region)._replace(end=time))
        return changed
