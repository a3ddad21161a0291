"""Turn what sources say of their links and sensors into outages, and into marks for the tracker."""

from collections.abc import Set
from dataclasses import dataclass, field

from motewatch.site import Site
from motewatch.traces import OutageMark
from motewatch_gateway.stream import Batch
from motewatch_service.streams.results import UNAVAILABLE, Outage
from motewatch_service.streams.sightings import (
    MIN_GAP_SECONDS,
    Sighting,
    clock_timeout,
    replaced_by,
    sighting_in,
)


@dataclass
class CoverageState:
    sightings: dict[str, Sighting] = field(default_factory=dict)
    heard: dict[str, set[str]] = field(default_factory=dict)  # each source's sensors
    outages: dict[str, Outage] = field(default_factory=dict)  # the open ones, by source
    recorded: dict[str, Outage] = field(default_factory=dict)  # from a trace's marks, by sensor
    unavailable: dict[str, Outage] = field(default_factory=dict)  # by a source's word, by sensor
    outage_count: int = 0
    marked_down: set[str] = field(default_factory=set)  # for their links; "" stands for all
    last_mark_time: float | None = None


class Coverage:
    """Knows which sensors are out of reach.

    While every source is out, all sensors are. Otherwise only those are that have been heard
    through a source that is out, and never through one that is up.

    A source may also mark a sensor as unavailable. Its marks reach the tracker and history as
    they are, and there the latest mark wins, so those for links must not undo them.
    """

    def __init__(self, site: Site, state: CoverageState) -> None:
        self._state, self._timeout = state, clock_timeout(site)
        self._known = frozenset(sensor.id for sensor in site.sensors)
        self._marks: list[OutageMark] = []
        self._changed: list[Outage] = []
        self._now: float | None = None

    def step(self, batch: Batch) -> tuple[list[OutageMark], list[Outage]]:
        """Return the marks to feed ahead of the batch's rows, and outages that began or ended."""
        self._marks, self._changed, self._now = [], [], batch.clock
        sighting = sighting_in(batch)
        if live := sighting is not None or batch.source in self._state.sightings:
            self._note_sensors(batch)
        if sighting:
            self._note(batch.source, sighting)
        if live:
            self._learn(batch)
        else:
            self._record_marks(batch)
        if batch.clock is not None:
            for source, seen in self._state.sightings.items():
                link = seen.link_at(batch.clock, self._timeout)
                if link.state != "up":
                    self._begin(source, link.since, link.cause)
        return self._marks, self._changed

    def in_reach(self, sensors: Set[str]) -> Set[str]:
        down = self._state.marked_down
        return set() if "" in down else sensors - down - self._state.unavailable.keys()

    def _note_sensors(self, batch: Batch) -> None:
        state = self._state
        for row in batch.rows:
            if isinstance(row, OutageMark) and row.sensor in self._known:
                state.last_mark_time = max(row.time, state.last_mark_time or row.time)
                if not row.down:
                    self._end_unavailable(row.sensor, row.time)
                elif row.sensor not in state.unavailable:
                    state.unavailable[row.sensor] = self._new(
                        batch.source, row.time, UNAVAILABLE, [row.sensor]
                    )
            elif (outage := state.unavailable.get(row.sensor)) and row.time > outage.start:
                self._revive(row.sensor, row.time)
        # A gateway that has restarted does not know which sensors it had marked.
        for sensor in sorted(state.unavailable.keys() & batch.alive):
            last = state.sightings.get(batch.source)
            self._revive(sensor, batch.clock or (last.clock if last else 0.0))

    def _end_unavailable(self, sensor: str, time: float) -> None:
        if outage := self._state.unavailable.pop(sensor, None):
            self._changed.append(outage._replace(end=max(time, outage.start)))

    def _revive(self, sensor: str, time: float) -> None:
        """End an outage that its source did not."""
        state = self._state
        time = max(time, state.unavailable[sensor].start)
        self._end_unavailable(sensor, time)
        if self.in_reach({sensor}):
            self._marks.append(OutageMark(time, False, sensor, max(time, self._now or time)))
            state.last_mark_time = max(time, state.last_mark_time or time)

    def _note(self, source: str, now: Sighting) -> None:
        state, link = self._state, now.link
        for old in replaced_by(source, now.clock, state.sightings, self._timeout):
            gone = state.sightings[old].link_at(now.clock, self._timeout)
            self._begin(old, gone.since, gone.cause)
            del state.sightings[old]
            state.heard.pop(old, None)
            for sensor in [s for s, outage in state.unavailable.items() if outage.source == old]:
                self._revive(sensor, now.clock)
            self._end(old, now.clock)
        before = state.sightings.get(source)
        state.sightings[source] = now
        if before is None:
            if link.state == "up":
                self._mark(now.clock)
        elif now.clock - before.clock > self._timeout or link.since - before.clock > (
            0 if link.state == "up" else MIN_GAP_SECONDS
        ):
            dropped = link.dropped > before.link.dropped
            cause = "its spool could not keep its detections" if dropped else "it gave no word"
            self._begin(source, before.clock, cause)
        if link.state == "up" and (outage := state.outages.get(source)):
            self._end(source, link.since if link.since > outage.start else now.clock)

    def _learn(self, batch: Batch) -> None:
        heard = self._state.heard.setdefault(batch.source, set())
        new = self._known & ({row.sensor for row in batch.rows}.union(batch.alive) - heard)
        heard |= new
        if new & self._state.marked_down:
            self._mark(self._state.sightings[batch.source].clock)

    def _record_marks(self, batch: Batch) -> None:
        """A replayed trace brings its own marks, which only need a place in the record."""
        recorded = self._state.recorded
        for row in batch.rows:
            if not isinstance(row, OutageMark) or (row.sensor and row.sensor not in self._known):
                continue
            if row.down and row.sensor not in recorded:
                sensors = [row.sensor] if row.sensor else None
                recorded[row.sensor] = self._new(
                    batch.source, row.time, "marked in the trace", sensors
                )
            elif not row.down and (outage := recorded.pop(row.sensor, None)):
                self._changed.append(outage._replace(end=row.time))

    def _new(self, source: str, start: float, cause: str, sensors: list[str] | None) -> Outage:
        self._state.outage_count += 1
        self._changed.append(Outage(self._state.outage_count, source, start, None, cause, sensors))
        return self._changed[-1]

    def _begin(self, source: str, start: float, cause: str) -> None:
        state = self._state
        if source in state.outages:
            return
        unreachable = self._unreachable(state.outages.keys() | {source})
        own = None if "" in unreachable else sorted(unreachable & state.heard.get(source, set()))
        state.outages[source] = self._new(source, start, cause, own)
        self._mark(start)

    def _end(self, source: str, end: float) -> None:
        outage = self._state.outages.pop(source)
        self._changed.append(outage._replace(end=max(end, outage.start)))
        self._mark(end)

    def _unreachable(self, sources_out: Set[str]) -> set[str]:
        heard, up = self._state.heard, self._state.sightings.keys() - sources_out
        if not up:
            return {""}
        lost = set().union(*(heard.get(source, ()) for source in sources_out))
        return lost.difference(*(heard.get(source, ()) for source in up))

    def _mark(self, time: float) -> None:
        state = self._state
        down = self._unreachable(state.outages.keys())
        if down == state.marked_down:
            return
        # A backdated outage must not reach behind what the tracker was told after it.
        if state.last_mark_time is not None:
            time = max(time, state.last_mark_time)
        arrival = self._now if self._now is not None else time
        back, gone = state.marked_down - down, down - state.marked_down
        if "" in back:
            gone |= state.unavailable.keys()
        for sensors, is_down in (back - state.unavailable.keys(), False), (gone, True):
            self._marks += (OutageMark(time, is_down, s, arrival) for s in sorted(sensors))
        state.marked_down, state.last_mark_time = down, time
