"""The regions that a site is cut into."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from motewatch.planning.findings import Finding
from motewatch.planning.footprints import Floats
from motewatch.site import Site
from motewatch.site.footprints import outer_radius


class Region(NamedTuple):
    """Numbers start at 1. `seen` counts its own sensors and those of its margin."""

    number: int
    x: float
    y: float
    sensors: int
    seen: int
    neighbours: list[int]


class Division(NamedTuple):
    """`borders` are lines within the site's box, and `empty` counts regions that were left out."""

    margin: float
    regions: list[Region]
    borders: list[Floats]
    empty: int


def division_of(site: Site) -> Division | None:
    """Return None for a site that is tracked whole."""
    if site.regions is None:
        return None
    from motewatch.tracking.hierarchy import cut_of

    if (cut := cut_of(site)) is None:
        return None
    own = np.bincount(cut.owners, minlength=cut.count).tolist()
    regions = [
        Region(n + 1, x, y, own[n], len(cut.sensors(n)), [m + 1 for m in cut.neighbours(n)])
        for n, (x, y) in enumerate(cut.supernodes.tolist())
    ]
    box = np.add(cut.extent, np.repeat((-1, 1), 2) * cut.margin / 10)
    outlines = [cut.cell(region).shape.exterior for region in range(cut.count)]
    lines = shapely.get_parts(shapely.clip_by_rect(outlines, *box.tolist()))
    borders = [shapely.get_coordinates(line) for line in lines]
    return Division(cut.margin, regions, borders, len(cut.unused))


def division_findings(site: Site, division: Division | None) -> Iterator[Finding]:
    if division is None:
        if site.regions and site.tracker == "mcmcda":
            yield Finding("one_region", "One region holds the whole site, so it is not cut.")
        return
    if division.empty:
        text = f"Regions that have no sensor, and leave their ground to others: {division.empty:,}."
        yield Finding("empty_region", text)
    if division.margin < (reach := max(map(outer_radius, site.sensors), default=0)):
        yield Finding(
            "narrow_margin",
            f"The margin is less than the sensors' range of {reach:.3g} m, "
            "so no region has a full view of a target on a border.",
        )
