"""The adaptive matcher: it owns the kernels' memory, and fits their model between scans."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from motewatch.site import Site
from motewatch.tracking.corridor.adaptive.layout import (
    FIRST_SURVEY,
    HEADS_AT,
    LAST_SURVEY,
    LINK,
    MAX_LINKS,
    MAX_NODES,
    MODEL,
    NODE,
    NONE,
    POINTS_AT,
    ROWS_LENGTH,
    SENSOR,
)
from motewatch.tracking.corridor.adaptive.learning import SPEED_MARGIN, Learner
from motewatch.tracking.corridor.adaptive.rounds import close_scan
from motewatch.tracking.corridor.adaptive.survey import common_flow
from motewatch.tracking.corridor.crossings import Event
from motewatch.tracking.corridor.publishing import Changes
from motewatch.tracking.inbox import NEVER
from motewatch.tracking.kernels import Array
from motewatch.tracking.passages import distances_along
from motewatch.tracking.state import State
from motewatch.tracking.updates import SensorFault

_FIRST_FIT, _LONGEST_FIT = 24, 2000  # crossings between fits
_WRONG_PACE = 0.3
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
        # The system gives these memory only as they are used.
        self.nodes, self.links = np.zeros(MAX_NODES, NODE), np.zeros(MAX_NODES * MAX_LINKS, LINK)
        self.model = model = self.models[0]
        model["first"] = model["first_open"] = model["last"] = model["free"] = NONE
        model["now"] = model["stepped_at"] = model["settled_until"] = NEVER
        model["least_pace"] = -math.log(SPEED_MARGIN * site.targets.max_speed)
        model["gap"] = np.median(np.diff(self.sensors["along"]))
        self._learner.fit(model, self.sensors)
        self._dead = self.sensors["dead"].copy()
        model["fit_after"], model["survey_at"] = _FIRST_FIT, FIRST_SURVEY
        self._rows = np.zeros(ROWS_LENGTH)
        self._flat_rows = self._rows.data  # slices of a memoryview are cheaper than an array's
        self.horizon, self.crowded, self.dropped = NEVER, False, 0
        self.faults: Sequence[SensorFault] = ()

    def close(self, events: list[Event], heard_until: float, time: float, closing: bool) -> Changes:
        rows = self._rows
        tracks, points, heads, self.horizon, self.crowded, should_fit = close_scan(
            self.models,
            self.sensors,
            self.nodes,
            self.links,
            np.fromiter(chain(*events), float, 3 * len(events)) if events else _NO_EVENTS,
            heard_until,
            time,
            closing,
            rows,
        )
        # Tracks that the end of the run cuts short say nothing about the sensors ahead of them.
        self.faults = self._learn() if should_fit and not closing else ()
        flat = self._flat_rows
        return tuple.__new__(
            Changes,
            (
                flat[:tracks].tolist(),
                flat[POINTS_AT:points].tolist(),
                flat[HEADS_AT:heads].tolist(),
            ),
        )

    def _learn(self) -> list[SensorFault]:
        """Fit the model, and return the changes in the sensors' health."""
        model = self.model
        if model["unlearned"] >= model["fit_after"]:
            model["fit_after"] = min(model["fit_after"] * 3 // 2, _LONGEST_FIT)
            model["unlearned"] = 0
        elif not model["health_changed"] and not self._survey():
            return []
        self._learner.fit(model, self.sensors)
        before, self._dead = self._dead, self.sensors["dead"].copy()
        model["health_changed"] = False
        return [
            SensorFault(self._ids[index], "dead" if self._dead[index] else None)
            for index in np.flatnonzero(before != self._dead)
        ]

    def _survey(self) -> bool:
        """Look for a common pace among the first crossings, and say if there is one."""
        model, nodes = self.model, self._used()["nodes"][:LAST_SURVEY]
        model["survey_at"] = model["serial"] * 3 // 2
        if model["survey_at"] > LAST_SURVEY:
            model["survey_at"] = np.iinfo(np.int64).max
        is_open = ~nodes["settled"]
        times, places = nodes["time"][is_open], nodes["sensor"][is_open]
        flow = common_flow(times, places, self.sensors["along"], model["least_pace"])
        if flow is None:
            return False
        model["surveyed"], model["surveyed_pace"], model["surveyed_rate"] = True, *flow
        model["outdated"] = abs(flow.pace - model["mean_pace"]) > _WRONG_PACE
        return True

    def _used(self) -> dict[str, Array]:
        used = self.model["used"]
        return {"nodes": self.nodes[:used], "links": self.links[: used * MAX_LINKS]}

    def save(self) -> State:
        fixed = {"model": self.models, "sensors": self.sensors}
        return fixed | self._used()

    def restore(self, state: State) -> None:
        self.models[:], self.sensors[:] = state["model"], state["sensors"]
        for name, array in self._used().items():
            array[:] = state[name]
        self._dead = self.sensors["dead"].copy()
