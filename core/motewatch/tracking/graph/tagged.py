"""A target that the sensors tell from all others, followed by Viterbi (section VII)."""

from bisect import bisect_right
from operator import itemgetter

from motewatch.tracking.graph.decoder import Decoder, Search
from motewatch.tracking.graph.points import Points
from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackState, TrackUpdate

MAX_SILENT_SCANS = 60  # after which a track pauses, until its tag is heard again

_TIME = itemgetter(0)


class TaggedTarget:
    def __init__(self, name: str, search: Search, points: Points, evidence: bool) -> None:
        self.name, self._search, self._points, self._keeps_evidence = name, search, points, evidence
        self.held: set[int] = set()  # level sensors that are on for it
        self.last_heard = 0  # a scan
        self._decoder: Decoder | None = None
        self._first_scan = 0  # of the nodes below
        self._final: list[int] = []  # decided, but not published as final yet
        self._open: list[int] = []
        self._heard: list[tuple[int, float, int]] = []  # scan, time and sensor
        self._published_until = -1e300

    def step(self, scan: int, detections: list[tuple[float, int]]) -> None:
        fired = [sensor for _, sensor in detections]
        if self.held or len(fired) > 1:
            fired = sorted(self.held.union(fired))
        if fired:
            self.last_heard = scan
        if self._decoder is None:
            if not fired:
                return
            self._decoder = Decoder(self._search)
            self._first_scan = scan
        if self._keeps_evidence:
            self._heard += ((scan, time, sensor) for time, sensor in detections)
        path, final_count = self._decoder.step(fired)
        self._final += path[:final_count]
        self._open = path[final_count:]

    def pause(self) -> None:
        """Make the path final up to its last detection, and forget the guesses after that."""
        self._final, self._open = (self._final + self._open)[: self._heard_count], []
        self._decoder = None

    @property
    def _heard_count(self) -> int:
        """How many of the unpublished nodes come before the silence."""
        return max(self.last_heard + 1 - self._first_scan, 0)

    def publish(self, scan: int, closing: bool) -> TrackUpdate:
        first, nodes = self._first_scan, self._final + self._open
        final_count = len(nodes) if closing else min(len(self._final), self._heard_count)
        points = self._points.along(first, nodes)
        if self._decoder and not closing and first + len(nodes) <= scan:  # rows are held back
            points.append(self._points.at(scan, self._decoder.node))
        new_count = len(points) - bisect_right(points, self._published_until, key=_TIME)
        self._published_until = points[-1].time if points else self._published_until
        self._first_scan, self._final = first + final_count, self._final[final_count:]
        evidence = self._credit(first, nodes[:final_count]) if self._heard else ()
        state: TrackState = "ended" if closing else "confirmed"
        return TrackUpdate(self.name, state, 1.0, points, final_count, new_count, None, evidence)

    def _credit(self, first: int, nodes: list[int]) -> list[tuple[float, str]]:
        members, end = self._search.network.members, first + len(nodes)
        due = [heard for heard in self._heard if first <= heard[0] < end]
        self._heard = [heard for heard in self._heard if heard[0] >= end]
        name_of = self._points.name_of
        return [(time, name_of(at)) for scan, time, at in due if at in members(nodes[scan - first])]

    def save(self) -> State:
        scans = [self.last_heard, self._first_scan, self._published_until]
        own = {"name": self.name, "held": sorted(self.held), "scans": scans, "heard": self._heard}
        return (
            own
            | {"nodes": [self._final, self._open]}
            | (self._decoder.save() if self._decoder else {})
        )

    def restore(self, state: State) -> None:
        self.last_heard, self._first_scan, self._published_until = state["scans"]
        self.held, (self._final, self._open) = set(state["held"]), state["nodes"]
        self._heard = [(scan, time, sensor) for scan, time, sensor in state["heard"]]
        if "live" in state:
            self._decoder = Decoder(self._search)
            self._decoder.restore(state)
