"""A site's plan, for people. It is plain text, so that no id is ever taken for markup."""

import textwrap
from collections.abc import Iterator

import numpy as np

from motewatch.planning import Plan
from motewatch.planning.coverage import BlindSpot, Coverage
from motewatch.planning.division import Division
from motewatch.planning.passages import Corridor
from motewatch.planning.patch_map import Patch
from motewatch.planning.spacing import Spacing
from motewatch.resolution import least_length
from motewatch.site.model import Reports

_LISTED_BLIND_SPOTS = 5
_LISTED_REGIONS = 16
_LAWS = {1: "1 / density", 2: "1 / (density x radius)"}
_GRIDS = {1: "along a line", 2: "on a square grid", 3: "on a cubic grid"}

Rows = Iterator[tuple[str, str]]


def report(plan: Plan) -> str:
    site = plan.site
    source = "position reports" if site.reports else _count(len(site.sensors), "sensor")
    title = f"{site.name}: {source}, {site.tracker} tracker, a scan every {site.period:g} s"
    warnings = (("Warning", warning.message) for warning in plan.warnings)
    blocks = [
        title,
        _table(_layout_rows(plan)),
        _table(_region_rows(plan.division, len(site.sensors))) if plan.division else "",
        _table(_spacing_rows(plan.spacing)) if plan.spacing else "",
        _table(warnings) or "No warnings.",
    ]
    return "\n\n".join(filter(None, blocks))


def share(value: float) -> str:
    """Write a percentage that is 100% only when nothing is missing."""
    if value == 1:
        return "100%"
    return f"{min(value, 0.999):.1%}" if value >= 0.001 or value < 1e-9 else "under 0.1%"


def metres(value: float, dimensions: int = 1) -> str:
    number = f"{value:,.0f}" if value >= 999.5 else f"{value:.3g}"
    return f"{number} {'m' if dimensions == 1 else 'sq m'}"


def _table(rows: Rows) -> str:
    return "\n".join(
        textwrap.fill(
            text,
            99,
            initial_indent=f"{name:<17}",
            subsequent_indent=" " * 17,
            break_on_hyphens=False,
        )
        for name, text in rows
    )


def _layout_rows(plan: Plan) -> Rows:
    if plan.coverage:
        yield from _cover_rows(plan.coverage)
        yield from _patch_rows(plan.coverage)
    elif plan.site.reports:
        yield from _report_rows(plan.site.reports)
    else:
        yield "Coverage", "not measured: no sensor has a position and a radius, or a polygon"
    if plan.graph:
        yield (
            "Graph",
            f"{_count(plan.graph.edges, 'edge')}, in {_count(plan.graph.pieces, 'piece')}",
        )
    if plan.corridor:
        yield from _corridor_rows(plan.corridor)


def _cover_rows(coverage: Coverage) -> Rows:
    area = coverage.area
    size = metres(area.size, area.dimensions)
    if area.dimensions == 2:
        yield "Area", f"{size}: the convex hull of the sensors' positions and polygons"
    else:
        start, end = (_point(*corner) for corner in area.corners)
        yield "Area", f"{size}: the line through the sensors, from {start} to {end}"
    if coverage.sampled_share is not None:
        windows = f"{len(coverage.maps)} windows, which hold {share(coverage.sampled_share)} of it"
        caveat = (
            "Patches end at a window's edge, and blind spots and larger patches may lie outside"
        )
        yield "Sampled", f"The site is too large to measure whole. These are {windows}. {caveat}"
    yield "Covered", f"{share(coverage.covered_share)} of that area"
    if coverage.certain_share is not None:
        yield "  for certain", f"{share(coverage.certain_share)}, within an inner_radius"
    listed = coverage.blind_spots[:_LISTED_BLIND_SPOTS]
    more = f", of which the largest {len(listed)}:" * (coverage.blind_spot_count > len(listed))
    yield "Blind spots", f"{coverage.blind_spot_count:,}{more}" if listed else "none"
    for spot in listed:
        yield "", _placed(spot, area.dimensions)


def _patch_rows(coverage: Coverage) -> Rows:
    worst, inner, mean = coverage.worst_patch, coverage.worst_inner_patch, coverage.mean_patch
    if not (worst and mean and coverage.law and coverage.radius):
        yield "Patch size", "not measured: too little is covered"
        return
    meaning = "the diameter of a set of points that the same sensors see"
    if coverage.certain_share is not None:
        meaning += ". These are at best: they take each radius for a sharp rim"
    yield "Patch size", meaning
    yield "  mean", f"{metres(mean)}, over the covered area"
    yield "  worst", _placed(worst)
    if inner:
        yield "  worst inside", f"{_placed(inner)}, over {metres(coverage.radius)} from the edge"
    dimensions = coverage.area.dimensions
    figures = f"{metres(1 / coverage.density, dimensions)} a sensor"
    figures += f", radius {metres(coverage.radius)}" * (dimensions == 2)
    yield "  by the law", f"{metres(coverage.law)} = {_LAWS[dimensions]}, at {figures}"
    at_worst, at_mean = (metres(least_length(size)) for size in (worst.size, mean))
    yield (
        "Speed to 10%",
        f"over a straight {at_worst} at the worst patch size, {at_mean} at the mean",
    )


def _report_rows(reports: Reports) -> Rows:
    yield "Accuracy", f"{metres(reports.sigma)} along each axis; positions have no patches"
    if reports.bounds is None:
        yield "Area", "not known: [reports] has no bounds"
        return
    x0, y0, x1, y1 = reports.bounds
    size = (x1 - x0) * (y1 - y0)
    yield "Area", f"{metres(size, 2)}: the bounds, from {_point(x0, y0)} to {_point(x1, y1)}"
    yield "False reports", f"{size * reports.clutter:,.1f} in a scan"


def _corridor_rows(corridor: Corridor) -> Rows:
    gaps, longest = corridor.gaps, int(corridor.gaps.argmax())
    start, end = corridor.ids[longest : longest + 2]
    yield (
        "Corridor",
        f"{metres(gaps.sum())}, with {_count(len(gaps), 'gap')} between working sensors",
    )
    yield "  shortest gap", metres(gaps.min())
    yield "  median gap", metres(float(np.median(gaps)))
    yield "  longest gap", f"{metres(gaps.max())}, from {start!r} to {end!r}"


def _region_rows(division: Division, sensors: int) -> Rows:
    regions = division.regions
    text = f"{len(regions):,}, each with a margin of {metres(division.margin)}"
    if sensors:
        text += f". None sees over {share(max(r.seen for r in regions) / sensors)} of the sensors"
    yield "Regions", text
    for region in regions[:_LISTED_REGIONS]:
        text = f"around {_point(region.x, region.y)}"
        if sensors:
            margin = region.seen - region.sensors
            text += f": {_count(region.sensors, 'sensor')}, and {margin:,} in its margin"
        yield f"  {region.number}", f"{text}; next to {', '.join(map(str, region.neighbours))}"
    if len(regions) > _LISTED_REGIONS:
        yield "", f"and {len(regions) - _LISTED_REGIONS:,} more, which --json lists"


def _spacing_rows(grid: Spacing) -> Rows:
    sensors = f"sensors of radius {grid.radius:g} m {_GRIDS[grid.dimensions]}"
    yield "Spacing", f"{grid.spacing:g} m for a resolution of {grid.resolution:g} m, with {sensors}"
    yield "  measured", f"no blind spot, and a worst patch of {metres(grid.worst_patch)}"
    yield "  by the law", f"{metres(grid.law_spacing)}, which is only an order of size"
    reach = f"{metres(grid.radius)} beyond the ground that matters"
    yield "  at the edge", f"patches are larger, so carry the grid on {reach}"


def _placed(thing: Patch | BlindSpot, dimensions: int = 1) -> str:
    return f"{metres(thing.size, dimensions)} at {_point(thing.x, thing.y)}"


def _point(x: float, y: float) -> str:
    return "({:.12g}, {:.12g})".format(*(round(value, 2) + 0.0 for value in (x, y)))


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
