"""What `[regions]` means on a given site: where its supernodes are, and how wide its margin."""

import math
from itertools import combinations

from motewatch.errors import InputError
from motewatch.site.footprints import outer_radius
from motewatch.site.model import Site
from motewatch.site.regions import Regions

Place = tuple[float, float]
Box = tuple[float, float, float, float]

# A target must be in full view from well before a border until it is handed on, a scan past it.
# On a small field, 1.5 radii cost 7% more error and 2.5 radii about 1%.
_MARGIN_RADII = 2.5
# Position reports give no warning of a target, so it takes some scans to confirm one.
_REPORT_SIGMAS, _REPORT_SCANS = 4.0, 6.0


def margin_of(site: Site, regions: Regions) -> float:
    """Return how far past its borders a region sees."""
    step = site.targets.max_speed * site.period
    if regions.margin:
        return regions.margin
    if site.reports:
        return _REPORT_SIGMAS * site.reports.sigma + _REPORT_SCANS * step
    return _MARGIN_RADII * max(map(outer_radius, site.sensors)) + step


def extent_of(site: Site) -> Box:
    """Return the box that is cut. Raises `InputError` if the site has none."""
    if site.reports:
        if site.reports.bounds is None:
            raise InputError("[regions] needs bounds under [reports]")
        return site.reports.bounds
    xs = [sensor.x for sensor in site.sensors if sensor.x is not None]
    ys = [sensor.y for sensor in site.sensors if sensor.y is not None]
    if not xs or len(xs) < len(site.sensors):
        raise InputError("[regions] needs x and y for every sensor")
    return min(xs), min(ys), max(xs), max(ys)


def supernodes_of(regions: Regions, extent: Box, margin: float) -> list[Place]:
    """Return the regions' centres, a grid's row by row. Raises `InputError` for too fine a cut."""
    # Any finer, and each sensor would be tracked in dozens of regions.
    least = f"half the margin of {margin:.3g} m"
    if regions.grid is None:
        places = list(regions.supernodes or ())
        for one, other in combinations(places, 2):
            if math.dist(one, other) < margin / 2:
                raise InputError(f"supernodes {list(one)} and {list(other)} are within {least}")
        return places
    axes = []
    for count, low, high, way in zip(
        regions.grid, extent[:2], extent[2:], ("wide", "high"), strict=True
    ):
        size = (high - low) / count
        if count > 1 and size < margin / 2:
            raise InputError(f"grid makes regions {size:.3g} m {way}, which is under {least}")
        axes.append([low + (index + 0.5) * size for index in range(count)])
    return [(x, y) for y in axes[1] for x in axes[0]]
