"""Turn changes to tracks into updates, for every form of the corridor tracker."""

from dataclasses import astuple, dataclass
from itertools import islice, repeat
from typing import NamedTuple

from motewatch.site import Site
from motewatch.tracking.inbox import NEVER
from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackPoint, TrackState, TrackUpdate

TRACK_COLUMNS, POINT_COLUMNS, HEAD_COLUMNS = 6, 4, 6
TENTATIVE, CONFIRMED, ENDED, WITHDRAWN = range(4)

_CROSSING_SIGMA = 0.1  # metres: a beam says little about the rest of a body
_POINT_TYPE, _NO_SENSOR = repeat(TrackPoint), repeat(None)
_new = tuple.__new__  # several times faster than calling a named tuple's class


class Changes(NamedTuple):
    """What a scan changed, as rows laid end to end. A key names a track while it is open."""

    tracks: list[float]  # key, state, confidence, and the counts of kept, added and final points
    points: list[float]  # time, sensor, vx and vy of the added points, track by track
    heads: list[float]  # key, x, y, vx, vy and sigma of each target that is between sensors


@dataclass(slots=True)
class _Shown:
    id: str
    state: TrackState
    confidence: float
    end: float  # the time of its last published point
    points: list[TrackPoint]  # its crossings that are not final


class Publisher:
    """Remembers what each open track last showed, so that only the changes need to be given."""

    def __init__(self, site: Site, evidence: bool) -> None:
        self._places = [(sensor.x, sensor.y, sensor.id) for sensor in site.sensors]
        self._evidence = evidence
        self._shown: dict[float, _Shown] = {}
        self._count = 0
        self.moving = False  # some target was between sensors in the last scan

    def publish(self, time: float, changes: Changes) -> list[TrackUpdate]:
        updates, all_shown, row = [], self._shown, iter(changes.heads)
        # Heads are most of a scan's cost, so they are made without a loop in Python.
        fields = zip(repeat(time), row, row, row, row, row, _NO_SENSOR)
        heads = dict(zip(row, map(_new, _POINT_TYPE, fields)))  # noqa: B905
        self.moving = bool(heads)
        if changes.tracks:
            updates = self._revise(changes, heads)
        for key, head in heads.items():
            shown = all_shown[key]
            shown.end, points = time, [*shown.points, head]
            change = shown.id, shown.state, shown.confidence, points, 0, 1, None, ()
            updates.append(_new(TrackUpdate, change))
        return updates

    def _revise(self, changes: Changes, heads: dict[float, TrackPoint]) -> list[TrackUpdate]:
        """Return the updates of the tracks whose crossings or state changed. Take their heads."""
        updates, places = [], self._places
        row, point_row = iter(changes.tracks), iter(changes.points)
        fresh = zip(point_row, point_row, point_row, point_row)  # noqa: B905
        for key, state, confidence, kept, added, final in zip(row, row, row, row, row, row):  # noqa: B905
            shown = self._shown.get(key) or self._open(key)
            if state == WITHDRAWN:
                updates.append(TrackUpdate(self._shown.pop(key).id, "withdrawn", 0.0))
                continue
            if state == CONFIRMED:
                shown.state = "confirmed"
            elif state == ENDED:
                shown.state = "ended"
                del self._shown[key]
            points, new_count, final_count = shown.points[: int(kept)], 0, int(final)
            for time, sensor, vx, vy in islice(fresh, int(added)):
                x, y, name = places[int(sensor)]
                points.append(_new(TrackPoint, (time, x, y, vx, vy, _CROSSING_SIGMA, name)))
                new_count += time > shown.end
            shown.points = points[final_count:]
            if head := heads.pop(key, None):
                points.append(head)
                new_count += 1
            shown.confidence, shown.end = confidence, points[-1][0]
            evidence = [(p.time, p.sensor) for p in points[:final_count]] if self._evidence else ()
            change = (
                shown.id,
                shown.state,
                confidence,
                points,
                final_count,
                new_count,
                None,
                evidence,
            )
            updates.append(_new(TrackUpdate, change))
        return updates

    def _open(self, key: float) -> _Shown:
        self._count += 1
        shown = self._shown[key] = _Shown(str(self._count), "tentative", 0.0, NEVER, [])
        return shown

    def save(self) -> State:
        shown = [[key, *astuple(track)] for key, track in self._shown.items()]
        return {"shown": shown, "count": self._count, "moving": self.moving}

    def restore(self, state: State) -> None:
        self._count, self.moving = state["count"], state["moving"]
        self._shown = {
            key: _Shown(name, status, confidence, end, [TrackPoint(*point) for point in points])
            for key, name, status, confidence, end, points in state["shown"]
        }
