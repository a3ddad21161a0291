"""From stream entries to results. The same entries and seed give the same results."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from motewatch.site import Site
from motewatch.traces import Detection, Row
from motewatch.tracking import Tracker, Update
from motewatch.tracking.interface import Learner
from motewatch.tracking.updates import Learned
from motewatch_gateway.stream import NO_ORIGIN, Batch, Origin
from motewatch_service.streams.clock import SiteClock
from motewatch_service.streams.ledger import Checkpoint
from motewatch_service.streams.results import Result, Scan
from motewatch_service.worker.coverage import Coverage, CoverageState

MAX_SHOWN_REPORTS = 5000
# What the tracker has learned is published this often, for so many sensors in turn.
_LEARNED_SCANS, _LEARNED_SENSORS = 15, 1000


@dataclass
class _Memory:
    generation: int
    clock: float | None = None
    scans: int = 0
    site_clock: SiteClock = field(default_factory=SiteClock)
    coverage: CoverageState = field(default_factory=CoverageState)
    fired: set[str] = field(default_factory=set)  # since the last scan
    held: set[str] = field(default_factory=set)  # level sensors that are on
    reports: list[tuple[float, float]] = field(default_factory=list)


_MEMORY = TypeAdapter(_Memory)


class ClockWentBackError(Exception):
    """A tracker cannot go back in time, so it takes a new one."""


def id_prefix(generation: int) -> str:
    """Keep a later generation's ids apart from those that history already holds."""
    return "" if generation == 1 else f"{generation}-"


def learned_part(scans_before: int, scans: int, sensors: int, finished: bool) -> slice | None:
    """Return the sensors whose figures are due, if any are."""
    if finished:
        return slice(None)
    if (turn := scans // _LEARNED_SCANS) == scans_before // _LEARNED_SCANS:
        return None
    first = turn % (math.ceil(sensors / _LEARNED_SENSORS) or 1) * _LEARNED_SENSORS
    return slice(first, first + _LEARNED_SENSORS)


class Pipeline:
    """One generation of a run's tracker. With `finite`, a source's last batch ends the run."""

    def __init__(self, site: Site, tracker: Tracker, generation: int, finite: bool) -> None:
        self._site, self._tracker, self._finite = site, tracker, finite
        self._is_level = {sensor.id: sensor.reporting == "level" for sensor in site.sensors}
        self._remember(_Memory(generation))

    def save(self) -> Checkpoint:
        return Checkpoint(self._tracker.save(), _MEMORY.dump_json(self._memory))

    def restore(self, checkpoint: Checkpoint) -> None:
        """Raises `ValueError` for a checkpoint that does not fit the site."""
        memory = _MEMORY.validate_json(checkpoint.memory)
        self._tracker.restore(checkpoint.tracker)
        self._remember(memory)

    def nothing(self, position: str) -> Result:
        return Result(self._memory.generation, position, self._memory.clock)

    @property
    def offsets(self) -> dict[str, float]:
        return self._memory.site_clock.offsets

    def step(self, batch: Batch, position: str, origin: Origin = NO_ORIGIN) -> Result:
        delivered = None
        if not self._finite:
            site_clock = self._memory.site_clock
            batch, delivered, went_back = site_clock.place(batch, origin, self._site.period)
            if went_back:
                raise ClockWentBackError
        marks, outages = self._coverage.step(batch)
        if marks or batch.rows:
            self._tracker.feed([*marks, *batch.rows])
            self._watch(batch.rows)
        updates: list[Update] = []
        if batch.clock is not None:
            self._memory.clock = batch.clock
            updates += self._tracker.advance(batch.clock)
        scans = [Scan(self._named(update)) for update in updates]
        if scans:
            scans[-1] = self._with_activity(scans[-1])
        if finished := self._finite and batch.last:
            scans += (Scan(self._named(update)) for update in self._tracker.finish())
        learned = self._learned(len(scans), finished) if scans else []
        return self.nothing(position)._replace(
            scans=scans,
            marks=marks,
            outages=outages,
            finished=finished,
            learned=learned,
            delivered=delivered,
        )

    def _learned(self, new_scans: int, finished: bool) -> list[Learned]:
        before = self._memory.scans
        self._memory.scans += new_scans
        due = learned_part(before, self._memory.scans, len(self._site.sensors), finished)
        return self._tracker.learned(due) if due and isinstance(self._tracker, Learner) else []

    def _remember(self, memory: _Memory) -> None:
        self._memory, self._coverage = memory, Coverage(self._site, memory.coverage)

    def _watch(self, rows: Sequence[Row]) -> None:
        memory = self._memory
        for row in rows:
            if not isinstance(row, Detection):
                continue
            if row.x is not None and row.y is not None:
                if len(memory.reports) < MAX_SHOWN_REPORTS:
                    memory.reports.append((row.x, row.y))
            elif not row.value:
                memory.held.discard(row.sensor)
            elif (is_level := self._is_level.get(row.sensor)) is not None:
                memory.fired.add(row.sensor)
                if is_level:
                    memory.held.add(row.sensor)

    def _with_activity(self, scan: Scan) -> Scan:
        memory = self._memory
        fired = memory.fired.union(self._coverage.in_reach(memory.held))
        scan = scan._replace(fired=sorted(fired), reports=memory.reports)
        memory.fired, memory.reports = set(), []
        return scan

    def _named(self, update: Update) -> Update:
        if not (prefix := id_prefix(self._memory.generation)):
            return update
        tracks = [
            change._replace(
                id=prefix + change.id,
                merged_into=change.merged_into and prefix + change.merged_into,
            )
            for change in update.tracks
        ]
        return update._replace(tracks=tracks)
