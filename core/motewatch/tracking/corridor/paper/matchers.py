"""The paper's online and offline forms, scan by scan."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from motewatch.site import Site
from motewatch.tracking.corridor.crossings import Event
from motewatch.tracking.corridor.paper.costs import COSTS
from motewatch.tracking.corridor.paper.hypotheses import Hypotheses, Walker, restored_walkers
from motewatch.tracking.corridor.paper.offline import MODELS, rematch
from motewatch.tracking.corridor.publishing import CONFIRMED, ENDED, WITHDRAWN, Changes
from motewatch.tracking.inbox import LINK_DOWN, NEVER, ROSE
from motewatch.tracking.state import State
from motewatch.tracking.updates import SensorFault

MAX_HELD_PASSAGES = 200
_SIGMA_SHARE = 0.2  # of the distance walked since the last crossing


class OnlineMatcher:
    """Shows the cheapest hypothesis. A passage turns final as a whole, soon after it ends."""

    faults: Sequence[SensorFault] = ()

    def __init__(self, site: Site) -> None:
        self._hypotheses = Hypotheses(site)
        self._places = [(sensor.x or 0.0, sensor.y or 0.0) for sensor in site.sensors]
        self._first_pace = 2 / site.targets.max_speed  # for a target that has passed no gap yet
        self._shown: dict[int, Walker] = {}
        self.horizon, self.crowded, self.dropped = NEVER, False, 0

    def close(self, events: list[Event], heard_until: float, time: float, closing: bool) -> Changes:
        hypotheses, settled, self.dropped = self._hypotheses, [], 0
        for at, sensor, kind in events:
            if kind == ROSE:
                settled += hypotheses.settle(at)
                self.dropped += not hypotheses.cross(at, sensor)
                self.horizon = at
            else:
                hypotheses.mark_outage(at, sensor, kind == LINK_DOWN)
        settled += hypotheses.settle(math.inf if closing else heard_until)
        self.crowded = self.dropped > 0
        return self._changes([walker for walker in settled if walker.pace], time)

    def _changes(self, settled: list[Walker], time: float) -> Changes:
        changes, best = Changes([], [], []), self._hypotheses.all[0]
        before, self._shown = self._shown, {w.key: w for w in best.walking + best.ended}
        walking = {walker.key for walker in best.walking}
        for walker in settled:
            before.pop(walker.key, None)
            self._write(changes, walker, ENDED)
        for key, walker in self._shown.items():
            head = self._head(walker, time) if key in walking else None
            if before.pop(key, None) != walker or not head:
                self._write(changes, walker, CONFIRMED)
            if head:
                changes.heads.extend((key, *head))
        for key in before:
            changes.tracks.extend((key, WITHDRAWN, 0.0, 0, 0, 0))
        return changes

    def _write(self, changes: Changes, walker: Walker, state: int) -> None:
        path, along = walker.path, self._hypotheses.along
        final = len(path) if state == ENDED else 0
        changes.tracks.extend((walker.key, state, 1.0, 0, len(path), final))
        for index, (time, sensor) in enumerate(path):
            pace = self._first_pace
            if walker.pace:
                (start, behind), (end, ahead) = path[max(index - 1, 0) :][:2]
                pace = (end - start) / (along[ahead] - along[behind])
            velocity = self._velocity(sensor if index else sensor + 1, pace)
            changes.points.extend((time, sensor, *velocity))

    def _velocity(self, ahead: int, pace: float) -> tuple[float, float]:
        """Return the velocity in the gap that ends at the sensor `ahead`."""
        (x0, y0), (x1, y1) = self._places[ahead - 1], self._places[ahead]
        seconds = math.hypot(x1 - x0, y1 - y0) * pace
        return (x1 - x0) / seconds, (y1 - y0) / seconds

    def _head(self, walker: Walker, time: float) -> tuple[float, ...] | None:
        along, pace = self._hypotheses.along, walker.pace or self._first_pace
        seen_at, sensor = walker.path[-1]
        if time <= seen_at:
            return None
        walked, stop = (time - seen_at) / pace, sensor + 1
        while stop + 1 < len(along) and self._hypotheses.is_down(stop):
            stop += 1
        reached = min(along[sensor] + walked, along[stop])
        ahead = max(bisect_left(along, reached), sensor + 1)
        (x, y), (vx, vy) = self._places[ahead], self._velocity(ahead, pace)
        early = (along[ahead] - reached) * pace
        return x - vx * early, y - vy * early, vx, vy, _SIGMA_SHARE * walked

    def save(self) -> State:
        return self._hypotheses.save() | {"shown": [*self._shown.values()], "horizon": self.horizon}

    def restore(self, state: State) -> None:
        self._hypotheses.restore(state)
        self._shown = {walker.key: walker for walker in restored_walkers(state["shown"])}
        self.horizon = state["horizon"]


class OfflineMatcher(OnlineMatcher):
    """Holds the online passages until the corridor is empty, then matches them again together."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._model, self._cost = MODELS[site.corridor.matching], COSTS[site.corridor.cost]
        self._held: list[Walker] = []

    def _changes(self, settled: list[Walker], time: float) -> Changes:
        changes, working = Changes([], [], []), self._hypotheses.working
        ready = [walker for walker in settled if len(walker.path) < len(working)]
        self._held += [walker for walker in settled if len(walker.path) == len(working)]
        empty = not self._hypotheses.all[0].walking
        while len(self._held) >= (1 if empty else MAX_HELD_PASSAGES):
            batch, self._held = self._held[:MAX_HELD_PASSAGES], self._held[MAX_HELD_PASSAGES:]
            times = np.array([[at for at, _ in walker.path] for walker in batch])
            along = np.array(self._hypotheses.along)[working]
            solved = rematch(times, along, self._model, self._cost).tolist()
            for walker, row in zip(batch, solved, strict=True):
                ready.append(walker._replace(path=tuple(zip(row, working, strict=True))))
        for walker in ready:
            self._write(changes, walker, ENDED)
        return changes

    def save(self) -> State:
        return super().save() | {"held": self._held}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._held = list(restored_walkers(state["held"]))
