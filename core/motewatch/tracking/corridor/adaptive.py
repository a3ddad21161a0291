"""The default corridor tracker, which learns the traffic and revises its recent matches."""

import math
from itertools import chain

import numpy as np

from motewatch.site import Site
from motewatch.tracking.corridor.crossings import MAX_CROSSINGS_PER_SCAN, Crossings
from motewatch.tracking.corridor.layout import (
    LINK,
    MAX_LINKS,
    MAX_OPEN_NODES,
    MODEL,
    NODE,
    NONE,
    SENSOR,
)
from motewatch.tracking.corridor.learning import SPEED_MARGIN, Learner
from motewatch.tracking.corridor.publishing import POINT_COLUMNS, TRACK_COLUMNS, Publisher
from motewatch.tracking.corridor.rounds import close_scan
from motewatch.tracking.inbox import NEVER
from motewatch.tracking.kernels import Array
from motewatch.tracking.passages import distances_along
from motewatch.tracking.scanning import ScanningTracker, Stateful
from motewatch.tracking.state import State
from motewatch.tracking.updates import SensorFault, Update

_CAPACITY = MAX_OPEN_NODES + MAX_CROSSINGS_PER_SCAN  # memory is touched only as it is used
_FIRST_FIT, _LONGEST_FIT = 16, 1000  # crossings between fits
_NO_EVENTS = np.zeros(0)


def _sensor_records(site: Site) -> Array:
    sensors = np.zeros(len(site.sensors), SENSOR)
    sensors["x"] = [sensor.x for sensor in site.sensors]
    sensors["y"] = [sensor.y for sensor in site.sensors]
    sensors["faulty"] = [sensor.fault is not None for sensor in site.sensors]
    sensors["along"], sensors["newest"] = distances_along(site), NONE
    sensors["down_at"] = sensors["up_at"] = sensors["heard_at"] = NEVER
    return sensors


class Window:
    """The open crossings, the model that weighs them, and the sensors' health."""

    def __init__(self, site: Site) -> None:
        self._ids, self._learner = [sensor.id for sensor in site.sensors], Learner(site)
        self.models, self.sensors = np.zeros(1, MODEL), _sensor_records(site)
        self.nodes, self.links = np.zeros(_CAPACITY, NODE), np.zeros(_CAPACITY * MAX_LINKS, LINK)
        self.model = model = self.models[0]
        model["first"] = model["first_open"] = model["last"] = model["free"] = NONE
        model["now"] = model["stepped_at"] = model["settled_until"] = NEVER
        model["least_pace"] = -math.log(SPEED_MARGIN * site.targets.max_speed)
        model["gap"] = np.median(np.diff(self.sensors["along"]))
        self._learner.fit(model, self.sensors)
        self._dead = self.sensors["dead"].copy()
        self._fit_after = _FIRST_FIT

    def learn(self) -> list[SensorFault]:
        """Fit the model if it is time to, and return the changes in the sensors' health."""
        model = self.model
        if model["unlearned"] < self._fit_after and not model["health_changed"]:
            return []
        self._learner.fit(model, self.sensors)
        self._fit_after = min(math.ceil(self._fit_after * 1.2), _LONGEST_FIT)
        before, self._dead = self._dead, self.sensors["dead"].copy()
        model["health_changed"] = False
        return [
            SensorFault(self._ids[index], "dead" if self._dead[index] else None)
            for index in np.flatnonzero(before != self._dead)
        ]

    def _used(self) -> dict[str, Array]:
        used = self.model["used"]
        return {"nodes": self.nodes[:used], "links": self.links[: used * MAX_LINKS]}

    def save(self) -> State:
        fixed = {"model": self.models, "sensors": self.sensors, "fit_after": self._fit_after}
        return fixed | self._used()

    def restore(self, state: State) -> None:
        self.models[:], self.sensors[:] = state["model"], state["sensors"]
        for name, array in self._used().items():
            array[:] = state[name]
        self._dead, self._fit_after = self.sensors["dead"].copy(), state["fit_after"]


class AdaptiveTracker(ScanningTracker):
    def __init__(self, site: Site, evidence: bool) -> None:
        self._crossings, self._window = Crossings(site), Window(site)
        self._publisher = Publisher(site, evidence)
        self._tracks = np.zeros((_CAPACITY, TRACK_COLUMNS))
        self._points = np.zeros((_CAPACITY, POINT_COLUMNS))
        super().__init__(site, self._crossings)

    def _close_scan(self, scan: int, closing: bool = False) -> Update:
        crossings, window, time = self._crossings, self._window, self._time_of(scan)
        events = crossings.until(scan, time, closing)
        self._quiet_scans = 0 if events else self._quiet_scans + 1
        row_count = close_scan(
            window.models,
            window.sensors,
            window.nodes,
            window.links,
            np.fromiter(chain(*events), float, 3 * len(events)) if events else _NO_EVENTS,
            crossings.heard_until(time),
            time,
            closing,
            self._tracks,
            self._points,
        )
        model = window.model
        crossings.horizon = float(model["settled_until"])
        tracks = self._publisher.publish(
            time, self._tracks[:row_count].tolist(), self._points[: model["point_count"]].tolist()
        )
        degraded = crossings.flooded or bool(model["crowded"])
        unknown = crossings.take_unknown_names()
        return Update(time, tracks, degraded, crossings.counts, unknown, window.learn())

    def _end_tracks(self, scan: int) -> Update:
        return self._close_scan(scan, closing=True)

    def _may_skip(self) -> bool:
        return not self._publisher.moving

    def _parts(self) -> dict[str, Stateful]:
        return {"crossings": self._crossings, "window": self._window, "shown": self._publisher}
