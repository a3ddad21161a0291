"""Untagged people: from each one's detections to a track with a node in every scan."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict, dataclass, field

import numpy as np

from motewatch.site import Site
from motewatch.site.chain import Chain
from motewatch.traces import scan_of
from motewatch.tracking.graph.assignment import NOBODY, Assignments
from motewatch.tracking.graph.false_alarms import FalseAlarms
from motewatch.tracking.graph.habits import Habits
from motewatch.tracking.graph.nearby import FAR
from motewatch.tracking.graph.points import Points
from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackState, TrackUpdate

MAX_OPEN_DETECTIONS = 300

_OPEN_SCANS = 40  # after which a detection's owner is final
_CONFIRM_DETECTIONS = 4
# Newcomers a scan, over the whole site. At first, and until a known count is reached, they abound.
_ARRIVALS, _EARLY_ARRIVALS, _EARLY_SCANS = 0.005, 0.3, 3.0


@dataclass
class _Person:
    name: str
    next_scan: int  # the first that has no final point
    node: int  # of the last final detection, or the first of all
    before: int = NOBODY
    settled: int = 0
    time: float | None = None  # of that detection
    detections: int = 0  # that are final
    confirmed: bool = False
    published_until: float = -1e300
    visits: list[list[int]] = field(default_factory=list)  # final, from `next_scan`: scan and node
    evidence: list[tuple[float, str]] = field(default_factory=list)


class People:
    def __init__(
        self,
        site: Site,
        chain: Chain,
        overlapping: bool,
        points: Points,
        new_name: Callable[[], str],
        evidence: bool,
    ) -> None:
        self._site, self._points, self._new_name = site, points, new_name
        self._start, self._keeps_evidence = chain.start, evidence
        self.habits = Habits(site, chain, overlapping)
        self.false_alarms = FalseAlarms(site)
        self.assignments = Assignments(self.habits, site.targets.count)
        self._on = np.zeros(len(site.sensors) + 1, np.int8)
        # Each open detection: its number, time and sensor, and the sensors then on.
        self._open: list[tuple[int, float, int, list[int]]] = []
        self._held: set[int] = set()
        self._people: dict[int, _Person] = {}
        self._count = 0
        self._first_time: float | None = None

    @property
    def is_idle(self) -> bool:
        return not (self._open or self._people)

    def pass_scan(self, with_data: bool) -> None:
        if with_data:
            self.false_alarms.scans += 1
        else:
            self.assignments.delay(self._site.period)

    def skip_to(self, scan: int) -> None:
        """Leave a gap in every track, up to this scan."""
        for person in self._people.values():
            person.next_scan = max(person.next_scan, scan)

    def set_level(self, sensor: int, on: bool) -> None:
        self._on[sensor] = on
        (self._held.add if on else self._held.discard)(sensor)

    def hear(self, time: float, sensor: int) -> bool:
        """Take in a detection. Return False if there is no room for anyone new to explain it."""
        assignments = self.assignments
        rates = self._log_arrivals(time, sensor), self.false_alarms.log_rate(sensor)
        assignments.let_go(time)
        assignments.add(self._count, time, sensor, self._on, *rates)
        on = sorted(self._held & self.habits.nearby.routes_to(sensor).keys())
        self._open.append((self._count, time, sensor, on))
        self._count += 1
        if len(self._open) > MAX_OPEN_DETECTIONS:
            self._commit(MAX_OPEN_DETECTIONS // 4)
        return not (assignments.is_full and assignments.owners[0, -1:].tolist() == [NOBODY])

    def _log_arrivals(self, time: float, sensor: int) -> float:
        """Return the log of the newcomers a second who are first heard at this sensor."""
        if self._first_time is None:
            self._first_time = time
        period = self._site.period
        age = 0 if self._site.targets.count else max(time - self._first_time, 0) / period
        arrivals = _ARRIVALS + _EARLY_ARRIVALS * math.exp(-age / _EARLY_SCANS)
        return math.log(arrivals / period * (self._start[sensor] + 1e-3 / len(self._start)))

    def _commit(self, least: int) -> None:
        owners = self.assignments.commit(least)
        for owner, (_, time, sensor, on) in zip(owners, self._open, strict=False):
            if owner == NOBODY:
                self.false_alarms.note(sensor)
                continue
            person = self._person(owner, time, sensor)
            if person.time is not None and person.detections >= _CONFIRM_DETECTIONS:
                gap = time - person.time
                known = person.node, person.before, person.settled
                self.habits.learn(sensor, known, gap, person.node in on)
            person.settled = int(sensor == person.node and person.detections > 0)
            person.before = person.before if sensor == person.node else person.node
            person.node, person.time, person.detections = sensor, time, person.detections + 1
            person.visits.append([scan_of(time, self._site.period), sensor])
            if self._keeps_evidence:
                person.evidence.append((time, self._points.name_of(sensor)))
        del self._open[: len(owners)]

    def _person(self, number: int, time: float, sensor: int) -> _Person:
        if number not in self._people:
            scan = scan_of(time, self._site.period)
            self._people[number] = _Person(self._new_name(), scan, sensor)
        return self._people[number]

    def _nodes(self, visits: list[list[int]], first: int, last: int) -> list[int]:
        """Return the node in each scan. Unheard hops are made at the last moment."""
        nodes, (since, here) = [], visits[0]
        since = max(since, first)
        for scan, node in visits[1:]:
            if scan > since:
                hops = self.habits.nearby.between(here, node)[: scan - since - 1]
                nodes += [here] * (scan - since - len(hops)) + hops
            since, here = max(scan, since), node
        return (nodes + [here] * (last + 1 - since))[: max(last + 1 - first, 0)]

    def publish(self, taken: int, scan: int, closing: bool) -> list[TrackUpdate]:
        """`taken` is the last scan whose detections are in, and `scan` that of the update."""
        period = self._site.period
        self.assignments.let_go(taken * period)
        if self._open:
            old = sum(time < (taken - _OPEN_SCANS) * period for _, time, _, _ in self._open)
            self._commit(len(self._open) if closing else old)
        guesses: defaultdict[int, list[list[int]]] = defaultdict(list)
        owners = self.assignments.owners
        for owner, (_, time, sensor, _) in zip(owners[0].tolist(), self._open, strict=True):
            if owner != NOBODY:
                self._person(owner, time, sensor)
                guesses[owner].append([scan_of(time, period), sensor])
        # The hops to a detection that is still to come, or still open, take up to FAR scans.
        fixed = (scan_of(self._open[0][1], period) - 1 if self._open else taken) - FAR
        possible = set() if closing else self.assignments.present | set(owners.ravel().tolist())
        last = taken if closing else scan
        return [self._change(n, guesses[n], fixed, last, n in possible) for n in list(self._people)]

    def _change(
        self, number: int, guesses: list[list[int]], fixed: int, last: int, goes_on: bool
    ) -> TrackUpdate:
        """Points go up to the scan `last`, and those up to `fixed` can no longer change."""
        person, known_count = self._people[number], self._site.targets.count
        visits, heard = person.visits + guesses, person.detections + len(guesses)
        person.confirmed |= heard >= (1 if known_count else _CONFIRM_DETECTIONS)
        if not visits or not (goes_on or person.confirmed):
            del self._people[number]
            return TrackUpdate(person.name, "withdrawn", 0.0)
        if not known_count:  # someone who has fallen silent may have left
            silence = (last - visits[-1][0]) * self._site.period
            if not goes_on or silence > self.habits.longest_gap:
                last = max(visits[-1][0], person.next_scan - 1)
            fixed = min(fixed, person.visits[-1][0]) if person.visits else fixed
        first = person.next_scan
        points = self._points.along(first, self._nodes(visits, first, last))
        final_count = len(points)
        if goes_on:
            final_count = min(max(fixed + 1 - first, 0), final_count) * bool(person.detections)
        else:
            del self._people[number]
        person.next_scan += final_count
        while len(person.visits) > 1 and person.visits[1][0] <= person.next_scan:
            del person.visits[0]
        new_count = sum(point.time > person.published_until for point in points)
        person.published_until = points[-1].time if points else person.published_until
        evidence, person.evidence = person.evidence, []
        state: TrackState = "confirmed" if person.confirmed else "tentative"
        confidence = 1.0 if known_count else round(1 - 0.5**heard, 3)
        state = state if goes_on else "ended"
        return TrackUpdate(
            person.name, state, confidence, points, final_count, new_count, None, evidence
        )

    def save(self) -> State:
        people = [[number, asdict(person)] for number, person in self._people.items()]
        figures = [self._count, self._first_time]
        return {
            "people": people,
            "open": self._open,
            "held": sorted(self._held),
            "figures": figures,
        }

    def restore(self, state: State) -> None:
        self._people = {number: _Person(**person) for number, person in state["people"]}
        self._open = [(number, time, sensor, on) for number, time, sensor, on in state["open"]]
        self._count, self._first_time = state["figures"]
        self._on[:], self._held = 0, set()
        for sensor in state["held"]:
            self.set_level(sensor, True)
