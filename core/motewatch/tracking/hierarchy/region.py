"""One region: a tracker on its own and its margin's sensors, and the hand-offs."""

from collections.abc import Callable, Iterable

import numpy as np

from motewatch.site import Site
from motewatch.traces import scan_of
from motewatch.tracking.hierarchy.cut import Cut
from motewatch.tracking.hierarchy.local import LocalTracker
from motewatch.tracking.hierarchy.messages import Border, Evidence, Inner, Note, Order, Part
from motewatch.tracking.hierarchy.ownership import Ownership
from motewatch.tracking.hierarchy.roles import Local
from motewatch.tracking.intake import ON
from motewatch.tracking.interface import check_trackable
from motewatch.tracking.kernels import Array, announcing_compilation
from motewatch.tracking.mcmcda import load_kernels
from motewatch.tracking.updates import Learned


class RegionTracker:
    """The same orders and notes give the same parts and notes.

    It reports evidence, faults and figures for its own sensors only, so each is reported once.
    """

    def __init__(
        self, site: Site, cut: Cut, region: int, seed: int, evidence: bool, prefix: str = ""
    ) -> None:
        self._region, self._neighbours = region, set(cut.neighbours(region))
        self._cell, self._period = cut.cell(region), site.period
        seen = cut.sensors(region)
        self._is_own = cut.owners[seen] == region
        self._own = np.flatnonzero(self._is_own)
        self._own_ids = {site.sensors[index].id for index in seen[self._own].tolist()}
        self.sensor_count = len(self._own)
        self._ownership = Ownership(cut, region, site.period, prefix)
        view = _view_of(site, cut, region, seen)
        self._tracker = LocalTracker(view, seed + (region << 32), evidence, self._ownership)

    def close(self, order: Order, notes: Iterable[Note]) -> tuple[Part, Note]:
        """Carry out the next order, given those of the neighbours' last notes that have come."""
        fresh = {n.region: n for n in notes if n.scan == order.previous}
        heard = [fresh[region] for region in sorted(fresh.keys() & self._neighbours)]
        update = self._tracker.obey(order)
        tracks, inner, claims, note = self._ownership.settle(order.scan, update.tracks, heard)
        evidence: dict[str, Evidence] = {}
        for track in tracks:
            if track.change.evidence and track.role.id and (own := self._own_evidence(track)):
                evidence[track.role.id] = [*evidence.get(track.role.id, ()), *own]
        if evidence:
            changes = [c._replace(evidence=evidence.pop(c.id, ())) for c in inner.changes]
            inner = Inner(changes, inner.ends)
        faults = [fault for fault in update.faults if fault.sensor in self._own_ids]
        dropped = self._own_share(update.counts.dropped, order.events)
        border = Border(
            claims, list(evidence.items()), update.degraded, dropped, faults, order.last
        )
        return Part(self._region, order.scan, border, inner), note

    def _own_evidence(self, track: Local) -> Evidence:
        if self._own_ids:
            return [seen for seen in track.change.evidence if seen[1] in self._own_ids]
        # A position report is the region's if the track was on its ground.
        times = track.rows[self._cell.outside(track.rows[:, 1:3]) <= 0, 0].tolist()
        scans = {scan_of(time, self._period) for time in times}
        return [seen for seen in track.change.evidence if scan_of(seen[0], self._period) in scans]

    def _own_share(self, dropped: int, events: Array) -> int:
        """The tracker does not say which it dropped, and those of the margin count elsewhere."""
        if not (dropped and len(detected := events[events["kind"] == ON])):
            return dropped
        if self._own_ids:
            own = self._is_own[detected["sensor"]]
        else:
            own = self._cell.outside(np.column_stack([detected["x"], detected["y"]])) <= 0
        return round(dropped * float(own.mean()))

    def learned(self, part: slice) -> list[Learned]:
        """Return the figures for a part of the region's own sensors."""
        if not len(wanted := self._own[part]):
            return []
        first = int(wanted.min())
        figures = self._tracker.learned(slice(first, int(wanted.max()) + 1))
        return [figures[index - first] for index in wanted.tolist()] if figures else []

    def save(self) -> bytes:
        return self._tracker.save()

    def restore(self, state: bytes) -> None:
        self._tracker.restore(state)


def _view_of(site: Site, cut: Cut, region: int, seen: Array) -> Site:
    """Return the site as a region sees it. A saved state fits no other view."""
    regions = site.regions and site.regions.model_copy(
        update={"supernodes": (tuple(cut.supernodes[region].tolist()),), "margin": cut.margin}
    )
    sensors = tuple(site.sensors[index] for index in seen.tolist())
    changes: dict[str, object] = {"regions": regions, "sensors": sensors, "graph": None}
    if site.reports:
        view = np.reshape(cut.view(region), (2, 2)).clip(cut.extent[:2], cut.extent[2:])
        changes["reports"] = site.reports.model_copy(
            update={"bounds": tuple(view.ravel().tolist())}
        )
    return site.model_copy(update=changes)


def create_region_tracker(
    site: Site,
    cut: Cut,
    region: int,
    *,
    seed: int = 0,
    evidence: bool = False,
    on_compile: Callable[[], None] | None = None,
    prefix: str = "",
) -> RegionTracker:
    """As `create_tracker`, for one region. `prefix` goes before each id that it gives."""
    check_trackable(_view_of(site, cut, region, cut.sensors(region)))
    with announcing_compilation(on_compile):
        load_kernels(site)
    return RegionTracker(site, cut, region, seed, evidence, prefix)
