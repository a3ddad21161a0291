"""Turn changes to tracks into updates, for every form of the corridor tracker."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass

from motewatch.site import Site
from motewatch.tracking.inbox import NEVER
from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackPoint, TrackState, TrackUpdate

# A track's row: key, state, confidence, counts of kept, added and final points, and its head's
# x, y, vx, vy and sigma. A point's row: time, sensor, vx and vy.
TRACK_COLUMNS, POINT_COLUMNS = 11, 4
TENTATIVE, CONFIRMED, ENDED, WITHDRAWN = range(4)
NO_HEAD = -1.0  # as a sigma

_CROSSING_SIGMA = 0.1  # metres: a beam says little about the rest of a body
_NO_EVIDENCE: tuple[tuple[float, str], ...] = ()
_new = tuple.__new__  # several times faster than calling a named tuple's class


@dataclass(slots=True)
class _Shown:
    id: str
    state: TrackState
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

    def publish(
        self, time: float, tracks: Iterable[list[float]], points: Iterable[list[float]]
    ) -> list[TrackUpdate]:
        """Apply the rows of tracks, each of which takes its added points from `points` in turn."""
        updates, all_shown, places, moving = [], self._shown, self._places, False
        fresh = []
        for at, sensor, vx, vy in points:
            x, y, name = places[int(sensor)]
            fresh.append(_new(TrackPoint, (at, x, y, vx, vy, _CROSSING_SIGMA, name)))
        taken = 0
        for key, state, confidence, kept, added, final, x, y, vx, vy, sigma in tracks:
            shown = all_shown.get(key) or self._open(key)
            if state == WITHDRAWN:
                updates.append(TrackUpdate(all_shown.pop(key).id, "withdrawn", 0.0))
                continue
            if state == CONFIRMED:
                shown.state = "confirmed"
            elif state == ENDED:
                shown.state = "ended"
                del all_shown[key]
            crossings, new_count = shown.points, 0
            if added or kept != len(crossings):
                crossings = shown.points = (
                    crossings[: int(kept)] + fresh[taken : taken + int(added)]
                )
                taken += int(added)
                for point in crossings[int(kept) :]:
                    new_count += point[0] > shown.end
            if sigma == NO_HEAD:
                line, shown.end = crossings, crossings[-1][0]
            else:
                line = [*crossings, _new(TrackPoint, (time, x, y, vx, vy, sigma, None))]
                shown.end, moving = time, True
                new_count += 1
            final_count, evidence = 0, _NO_EVIDENCE
            if final:
                final_count = int(final)
                shown.points = crossings[final_count:]
                if self._evidence:
                    evidence = tuple((p.time, p.sensor or "") for p in crossings[:final_count])
            change = shown.id, shown.state, confidence, line, final_count, new_count, None, evidence
            updates.append(_new(TrackUpdate, change))
        self.moving = moving
        return updates

    def _open(self, key: float) -> _Shown:
        self._count += 1
        shown = self._shown[key] = _Shown(str(self._count), "tentative", NEVER, [])
        return shown

    def save(self) -> State:
        shown = [[key, *astuple(track)] for key, track in self._shown.items()]
        return {"shown": shown, "count": self._count, "moving": self.moving}

    def restore(self, state: State) -> None:
        self._count, self.moving = state["count"], state["moving"]
        self._shown = {
            key: _Shown(name, status, end, [TrackPoint(*point) for point in points])
            for key, name, status, end, points in state["shown"]
        }
