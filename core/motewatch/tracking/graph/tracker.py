"""The graph tracker: the round of work that each scan gets."""

from bisect import bisect_left
from collections import defaultdict
from operator import itemgetter

from motewatch.site import Site
from motewatch.site.chain import chain_of
from motewatch.site.model import Graph
from motewatch.tracking.graph.decoder import Search
from motewatch.tracking.graph.network import network_of
from motewatch.tracking.graph.overlaps import shared_places, with_shared_places
from motewatch.tracking.graph.people import People
from motewatch.tracking.graph.points import Points
from motewatch.tracking.graph.pruning import pruning_of
from motewatch.tracking.graph.tags import Tags
from motewatch.tracking.graph.viterbi import NO_DATA, SILENT
from motewatch.tracking.inbox import ALL_SENSORS, LINK_DOWN, ROSE, Event, Inbox
from motewatch.tracking.lateness import MAX_WAIT_SCANS
from motewatch.tracking.scanning import ScanningTracker, Stateful
from motewatch.tracking.state import State
from motewatch.tracking.updates import Update

MAX_UNTAGGED_PER_SCAN = 1000  # detections
_MAX_HELD_SCANS = 3600  # of silence, through which people who are known to be there get points
_TIME = itemgetter(0)
_ALONE = ""  # stands for the tag of a site's only target


class _Sensors:
    """Which sensors are out of reach."""

    def __init__(self, site: Site, search: Search) -> None:
        self._readings = search.scratch.readings
        self._faulty = [n for n, sensor in enumerate(site.sensors) if sensor.fault]
        self._readings[self._faulty] = NO_DATA
        self.all_down = False

    def mark(self, sensor: int, down: bool) -> None:
        self._readings[slice(None) if sensor == ALL_SENSORS else sensor] = (
            NO_DATA if down else SILENT
        )
        self._readings[self._faulty] = NO_DATA
        self.all_down = down and (sensor == ALL_SENSORS or self.all_down)

    def hear(self, sensor: int) -> None:
        if self._readings[sensor] == NO_DATA:
            self.mark(sensor, False)

    def save(self) -> State:
        return {"readings": self._readings, "all_down": self.all_down}

    def restore(self, state: State) -> None:
        self._readings[:], self.all_down = state["readings"], state["all_down"]


class GraphTracker(ScanningTracker):
    """Each tag is one target. Untagged detections are shared among people."""

    def __init__(self, site: Site, *, seed: int = 0, evidence: bool = False) -> None:
        self._rows = Inbox(site)
        super().__init__(site, self._rows)
        self._site, graph = site, site.graph or Graph()
        chain, shared = chain_of(site), shared_places(site)
        network = network_of(site, with_shared_places(chain, shared), shared)
        worst = min((s.p_detect for s in site.sensors if not s.fault), default=1.0)
        search = Search(network, pruning_of(graph, worst), graph.beam)
        points = Points(site, network)
        self._sensors, self._tags = _Sensors(site, search), Tags(search, points, evidence)
        self._people = People(site, chain, len(shared) > 0, points, self._tags.new_number, evidence)
        # One target that pulses report is the paper's own case, for which Viterbi is exact.
        self._alone = site.targets.count == 1 and all(s.reporting == "pulse" for s in site.sensors)

    def _may_skip(self) -> bool:
        return self._people.is_idle or self._quiet_scans > _MAX_HELD_SCANS

    def _close_scan(self, scan: int, closing: bool = False) -> Update:
        rows, before = self._rows, self._rows.taken_scan
        events = rows.take(scan - closing, closing)
        taken, dropped = rows.taken_scan or 0, rows.dropped
        self._quiet_scans = 0 if events else self._quiet_scans + 1
        first = taken if before is None else before + 1
        if first < taken - MAX_WAIT_SCANS:  # a long silence was skipped
            first = taken
            self._tags.pause_all()
            self._people.skip_to(first)
        for due in range(first - 1, taken + 1):
            end = bisect_left(events, (due + 0.5) * self._period, key=_TIME)
            if end or due >= first:
                self._take_scan(events[:end], due if due >= first else None)
                del events[:end]
        rows.horizon = (taken + 0.5) * self._period
        changes = self._tags.publish(scan, closing)
        if not self._people.is_idle:
            changes += self._people.publish(taken, scan, closing)
        unknown = rows.take_unknown_names()
        return Update(self._time_of(scan), changes, rows.dropped > dropped, rows.counts, unknown)

    def _take_scan(self, events: list[Event], scan: int | None) -> None:
        """Rows that came too late for their scan, given as None, only set the sensors' states."""
        heard: defaultdict[str, list[tuple[float, int]]] = defaultdict(list)
        untagged = 0
        for time, index, kind, tag in events:
            if kind > ROSE:
                self._sensors.mark(index, kind == LINK_DOWN)
                continue
            sensor = self._site.sensors[index]
            if sensor.fault:
                continue
            self._sensors.hear(index)
            is_level, tag = sensor.reporting == "level", tag or (_ALONE if self._alone else None)
            if is_level and (tag is not None or not kind):
                self._tags.set_level(tag, index, kind == ROSE)
            if tag is not None:
                if kind:
                    heard[tag].append((time, index))
                continue
            if kind and scan is not None:
                untagged += 1
                if untagged > MAX_UNTAGGED_PER_SCAN or not self._people.hear(time, index):
                    self._rows.dropped += 1
            if is_level:
                self._people.set_level(index, kind == ROSE)
        if scan is not None:
            self._rows.dropped += self._tags.step(scan, heard)
            self._people.pass_scan(with_data=not self._sensors.all_down)

    def _end_tracks(self, scan: int) -> Update:
        return self._close_scan(scan, closing=True)

    def _parts(self) -> dict[str, Stateful]:
        return {
            "rows": self._rows,
            "sensors": self._sensors,
            "tags": self._tags,
            "people": self._people,
            "habits": self._people.habits,
            "false_alarms": self._people.false_alarms,
            "assignments": self._people.assignments,
        }
