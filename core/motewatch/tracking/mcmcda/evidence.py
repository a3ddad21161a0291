"""Name the detections behind each track, as its points become final."""

from collections import defaultdict

import numpy as np
from scipy.spatial import KDTree

from motewatch.site import Site
from motewatch.tracking.intake import EVENT, ON
from motewatch.tracking.kernels import Array
from motewatch.tracking.mcmcda.points import Points
from motewatch.tracking.mcmcda.publishing import NO_REPORT, REPORT_TIME, SCAN
from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackUpdate

MAX_HELD_DETECTIONS = 2_000_000


class Evidence:
    """Gives each detection to the nearest track within its sensor's reach, and to one only."""

    def __init__(self, site: Site, depth: int) -> None:
        self._ids = [sensor.id for sensor in site.sensors]
        self._places = np.array([(sensor.x, sensor.y) for sensor in site.sensors], float)
        self._depth = depth
        self._held = np.zeros(0, EVENT)

    def hold(self, scan: int, events: Array) -> None:
        if self._ids:
            held = np.concatenate([self._held, events[events["kind"] == ON]], dtype=EVENT)
            self._held = held[held["scan"] > scan - self._depth][-MAX_HELD_DETECTIONS:]

    def attach(self, published: list[TrackUpdate], reach: Array) -> list[TrackUpdate]:
        by_scan: dict[int, list[tuple[int, Array]]] = defaultdict(list)
        for track, update in enumerate(published):
            if isinstance(update.points, Points):
                for row in update.points.rows[: update.final_count]:
                    by_scan[int(row[SCAN])].append((track, row))
        found: dict[int, list[tuple[float, str]]] = defaultdict(list)
        for scan, members in sorted(by_scan.items()):
            if self._ids:
                self._share_out(scan, members, reach, found)
                continue
            for track, row in members:
                if row[REPORT_TIME] != NO_REPORT:
                    found[track].append((float(row[REPORT_TIME]), ""))
        return [
            update._replace(evidence=sorted(found[track])) if track in found else update
            for track, update in enumerate(published)
        ]

    def _share_out(
        self,
        scan: int,
        members: list[tuple[int, Array]],
        reach: Array,
        found: dict[int, list[tuple[float, str]]],
    ) -> None:
        positions = np.flatnonzero(self._held["scan"] == scan)
        events, rows = self._held[positions], np.array([row for _, row in members])
        distance, nearest = KDTree(rows[:, 1:3]).query(self._places[events["sensor"]])
        explained = distance <= reach[events["sensor"]] + rows[nearest, 5]
        for event, member in zip(events[explained], nearest[explained].tolist(), strict=True):
            found[members[member][0]].append((float(event["time"]), self._ids[event["sensor"]]))
        self._held = np.delete(self._held, positions[explained])

    def save(self) -> State:
        return {"held": self._held}

    def restore(self, state: State) -> None:
        self._held = state["held"].astype(EVENT)
