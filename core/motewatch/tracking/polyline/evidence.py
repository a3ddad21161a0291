"""Credit each detection to the target that was in its sensor's disk."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from motewatch.site import Site
from motewatch.tracking.polyline.layout import Scene
from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackUpdate


class Evidence:
    def __init__(self, site: Site, scene: Scene) -> None:
        self._names, self._scene = [sensor.id for sensor in site.sensors], scene
        self._held: list[tuple[float, int]] = []
        self._credited: defaultdict[str, list[tuple[float, str]]] = defaultdict(list)

    def hold(self, detections: Iterable[tuple[float, int]]) -> None:
        self._held += detections

    def credit(self, horizon: float) -> None:
        """Deal out the detections up to `horizon`, which the targets have just been brought to."""
        due = sorted(held for held in self._held if held[0] <= horizon)
        self._held = [held for held in self._held if held[0] > horizon]
        scene = self._scene
        slots = np.flatnonzero(scene.targets["id"][: scene.model["slots"]])
        if not (due and len(slots)):
            return
        targets = scene.targets[slots]
        x, y, vx, vy = scene.beams["mean"][slots, targets["best"]].T
        for time, sensor in due:
            disk, ahead = scene.disks[sensor], time - targets["time"]
            outside = np.hypot(x + vx * ahead - disk["x"], y + vy * ahead - disk["y"])
            # A target that has just turned was not where its new velocity says.
            outside -= disk["radius"] + targets["spread"] + 2 * np.hypot(vx, vy) * abs(ahead)
            outside[time > targets["seen"] + scene.model["period"]] = np.inf
            if outside.min() < 0:
                name = str(targets["id"][outside.argmin()])
                self._credited[name].append((time, self._names[sensor]))

    def attach(self, changes: list[TrackUpdate]) -> list[TrackUpdate]:
        return [change._replace(evidence=self._credited.pop(change.id, [])) for change in changes]

    def save(self) -> State:
        return {"held": self._held}

    def restore(self, state: State) -> None:
        self._held = [(time, sensor) for time, sensor in state["held"]]
