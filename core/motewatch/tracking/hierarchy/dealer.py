"""Decide which scans close, and deal each scan's rows to the regions that see them."""

from typing import NamedTuple

import numpy as np

from motewatch.site import Site
from motewatch.tracking.hierarchy.cut import Cut
from motewatch.tracking.hierarchy.messages import Order
from motewatch.tracking.intake import ALL_SENSORS, EVENT, ON, Intake
from motewatch.tracking.kernels import Array
from motewatch.tracking.mcmcda.window import DEFAULT_WINDOW_SCANS
from motewatch.tracking.scanning import Scanning, Stateful
from motewatch.tracking.state import State
from motewatch.tracking.updates import Update


class Deal(NamedTuple):
    """An order for each region. `head` is the scan's update as far as the dealer knows it."""

    scan: int
    last: bool
    head: Update
    orders: list[Order]


class Dealer(Scanning[Deal]):
    """Fed and advanced like a `Tracker`. It counts late and unknown rows, so they count once."""

    def __init__(self, site: Site, cut: Cut) -> None:
        self._intake = Intake(site)
        super().__init__(site, self._intake)
        self._window = site.mcmcda.window or DEFAULT_WINDOW_SCANS
        self._split = _ByPlace(cut) if site.reports else _BySensor(cut)
        self._previous = _Previous()

    def _close_scan(self, scan: int) -> Deal:
        events = self._intake.take(scan, self._window)
        self._quiet_scans = 0 if len(events) else self._quiet_scans + 1
        return self._deal(scan, events, last=False)

    def _end_tracks(self, scan: int) -> Deal:
        return self._deal(scan, np.zeros(0, EVENT), last=True)

    def _deal(self, scan: int, events: Array, last: bool) -> Deal:
        previous, self._previous.scan = self._previous.scan, scan
        orders = [Order(scan, previous, last, share) for share in self._split(events)]
        counts, unknown = self._intake.counts, self._intake.take_unknown_names()
        head = Update(self._time_of(scan), counts=counts, unknown_sensors=unknown)
        return Deal(scan, last, head, orders)

    def _parts(self) -> dict[str, Stateful]:
        return {"intake": self._intake, "previous": self._previous}


class _Previous:
    """The last scan that was dealt."""

    scan: int | None = None

    def save(self) -> State:
        return {"scan": self.scan}

    def restore(self, state: State) -> None:
        self.scan = state["scan"]


class _BySensor:
    """Copies each event to the regions that see its sensor, in the order in which they came."""

    def __init__(self, cut: Cut) -> None:
        seen = [cut.sensors(region) for region in range(cut.count)]
        # One more sensor, which every region sees, stands for the marks that are for all of them.
        sensors = np.concatenate([np.append(each, len(cut.owners)) for each in seen])
        local = np.concatenate([np.append(np.arange(len(each)), ALL_SENSORS) for each in seen])
        regions = np.repeat(np.arange(cut.count), [len(each) + 1 for each in seen])
        order = sensors.argsort(kind="stable")
        self._local, self._regions = local[order].astype(np.int32), regions[order].astype(np.int16)
        self._copies = np.bincount(sensors)
        self._first = self._copies.cumsum() - self._copies
        self._count = cut.count

    def __call__(self, events: Array) -> list[Array]:
        copies = self._copies[events["sensor"]]  # ALL_SENSORS is -1, the last
        source = np.repeat(np.arange(len(events)), copies)
        shift = self._first[events["sensor"]] - (copies.cumsum() - copies)
        entries = np.arange(len(source)) + shift[source]
        regions = self._regions[entries]
        order = regions.argsort(kind="stable")
        dealt = events.take(source[order])
        dealt["sensor"] = self._local[entries[order]]
        return np.split(dealt, regions[order].searchsorted(np.arange(1, self._count)))


class _ByPlace:
    """Copies each position report to the regions that have it in view, and marks to all."""

    def __init__(self, cut: Cut) -> None:
        self._views = np.array([cut.view(region) for region in range(cut.count)])
        self._extent = cut.extent

    def __call__(self, events: Array) -> list[Array]:
        left, bottom, right, top = self._extent
        x, y = events["x"].clip(left, right), events["y"].clip(bottom, top)
        marks = events["kind"] > ON
        return [
            events[marks | ((x >= x0) & (x <= x1) & (y >= y0) & (y <= y1))]
            for x0, y0, x1, y1 in self._views
        ]
