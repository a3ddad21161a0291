"""How much of its area a layout watches, and how finely."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from motewatch.planning.area import Area, area_of
from motewatch.planning.blind_spots import BlindSpots, blind_spots
from motewatch.planning.footprints import Footprints, Mask
from motewatch.planning.patch_map import Ground, Patch, PatchMap
from motewatch.planning.windows import Window, sample_windows, whole_window
from motewatch.resolution import resolution_law

LISTED_BLIND_SPOTS = 20


class BlindSpot(NamedTuple):
    """A blind spot's area, or its length on a line, and a point in it."""

    size: float
    x: float
    y: float


@dataclass(frozen=True)
class Coverage:
    """The figures of a layout. Those of patches are None if nothing is covered."""

    area: Area
    covered_share: float
    certain_share: float | None  # inside an inner radius, if any sensor has one
    blind_spot_count: int
    blind_spots: list[BlindSpot]  # the largest
    mean_patch: float | None
    worst_patch: Patch | None
    worst_inner_patch: Patch | None  # of those further than `radius` from the edge
    density: float
    radius: float | None
    law: float | None
    sampled_share: float | None  # None if all of the area was measured
    maps: list[tuple[Ground, PatchMap]]


class _Measure(NamedTuple):
    patches: PatchMap
    core: Ground
    blind: BlindSpots
    covered_share: float
    certain_share: float


def measure_coverage(footprints: Footprints, working: Mask) -> Coverage:
    """Measure what the working sensors see of the area that all of them span."""
    area, footprints = area_of(footprints), footprints[working]
    density = area.density * float(working.mean())
    radius = float(footprints.rim_radii().mean()) if len(footprints) else None
    law = resolution_law(density, radius, area.dimensions) if radius else None
    scale = min(law, radius) if law and radius else 1.0
    whole = whole_window(area, footprints, scale)
    fringes = footprints.has_fringes
    measures = [
        _measure(window, fringes)
        for window in ([whole] if whole else sample_windows(area, footprints))
    ]

    # Each window stands for an equal part of the area, however far it had to shrink.
    means = [(m.patches.mean_size(m.core), m.covered_share) for m in measures]
    means_seen = np.array([pair for pair in means if all(pair)]).reshape(-1, 2)
    sizes, points = map(np.concatenate, zip(*(m.blind for m in measures), strict=True))
    largest = np.argsort(-sizes.round(6), kind="stable")[:LISTED_BLIND_SPOTS]
    inner = _away_from_edge(area, radius or 0)
    return Coverage(
        area=area,
        covered_share=float(np.mean([m.covered_share for m in measures])),
        certain_share=float(np.mean([m.certain_share for m in measures])) if fringes else None,
        blind_spot_count=len(sizes),
        blind_spots=[BlindSpot(float(sizes[i]), *points[i].tolist()) for i in largest],
        mean_patch=(
            float(np.average(means_seen[:, 0], weights=means_seen[:, 1]))
            if len(means_seen)
            else None
        ),
        worst_patch=_largest(m.patches.worst(m.core) for m in measures),
        worst_inner_patch=_largest(_worst_within(inner, m) for m in measures),
        density=density,
        radius=radius,
        law=law,
        sampled_share=(None if whole else sum(m.core.area for m in measures) / area.size),
        maps=[(m.core, m.patches) for m in measures],
    )


def _measure(window: Window, fringes: bool) -> _Measure:
    core, footprints = window.core, window.footprints
    blind = unsure = BlindSpots(np.empty(0), np.empty((0, 2)))
    if not window.blanketed:
        blind = blind_spots(core, footprints)
    if fringes and not window.certainly_blanketed:
        unsure = blind_spots(core, footprints.certain())
    size = core.area or core.length
    covered, certain = (max(0.0, 1 - float(spots.sizes.sum()) / size) for spots in (blind, unsure))
    patches = PatchMap(window.ground, footprints, window.step, blanketed=window.blanketed)
    return _Measure(patches, core, blind, covered, certain)


def _away_from_edge(area: Area, distance: float) -> shapely.Geometry:
    if isinstance(area.shape, shapely.Polygon):
        return area.shape.buffer(-distance)
    if area.size <= 2.001 * distance:
        return shapely.LineString()
    return shapely.LineString([area.shape.interpolate(d) for d in (distance, area.size - distance)])


def _worst_within(inner: shapely.Geometry, measure: _Measure) -> Patch | None:
    flat = isinstance(inner, shapely.Polygon)
    part = measure.core.intersection(inner) if flat else inner
    return measure.patches.worst(part) if isinstance(part, Ground) and not part.is_empty else None


def _largest(patches: Iterable[Patch | None]) -> Patch | None:
    return max(filter(None, patches), default=None)
