"""Warnings about a site. Ids in a message are quoted, which also disarms control codes."""

import math
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from motewatch.errors import InputError
from motewatch.planning.footprints import Footprints, has_footprint, narrowest_rectangle
from motewatch.planning.neighbours import duplicate_groups, isolated
from motewatch.planning.passages import Corridor, GraphShape
from motewatch.site import Site
from motewatch.tracking import check_trackable

_NAMED = 5
_LONG_GAP = 3


class Finding(NamedTuple):
    kind: str
    message: str
    sensors: Sequence[str] = ()


def tracker_findings(site: Site) -> Iterator[Finding]:
    try:
        check_trackable(site)
    except InputError as error:
        yield Finding("tracker", f"This site cannot be tracked: {error.cause}.")


def sensor_findings(site: Site) -> Iterator[Finding]:
    if groups := duplicate_groups(site.sensors):
        shown = _some([" = ".join(map(repr, g[:3])) + " = others" * (len(g) > 3) for g in groups])
        ids = [name for group in groups for name in group]
        yield Finding("duplicate", f"Duplicate positions: {shown}.", ids)
    faulty = [sensor.id for sensor in site.sensors if sensor.fault]
    yield from _about("fault", "Marked dead or stuck, and counted as seeing nothing", faulty)
    bare = [sensor.id for sensor in site.sensors if not has_footprint(sensor)]
    if len(bare) < len(site.sensors):
        yield from _about("no_range", "Left out, for want of a position or a radius", bare)


def isolation_findings(ids: Sequence[str], footprints: Footprints) -> Iterator[Finding]:
    alone = list(compress(ids, isolated(footprints)))
    yield from _about("isolated", "Isolated, with a range that meets no other sensor's", alone)


def graph_findings(graph: GraphShape) -> Iterator[Finding]:
    yield from _about("isolated", "Isolated, with no edge to another sensor", graph.unlinked)
    yield from _about("pieces", "Cut off from the largest piece of the graph", graph.cut_off)
    yield from _about("one_way", "One-way edges allow no round trip to", graph.no_return)


def corridor_findings(corridor: Corridor) -> Iterator[Finding]:
    ids, gaps = corridor.ids, corridor.gaps
    usual = np.median(gaps)
    far = [ids[row + 1] for row in np.flatnonzero(gaps > _LONG_GAP * usual)]
    yield from _about("gap", f"Over {_LONG_GAP} times the usual gap of {usual:.3g} m before", far)
    steps = np.diff(corridor.places, axis=0)
    # More than 120 degrees, so that a corridor may turn a corner.
    turns = (steps[:-1] * steps[1:]).sum(axis=1) < -0.5 * gaps[:-1] * gaps[1:]
    back = [ids[row + 1] for row in np.flatnonzero(turns)]
    yield from _about("order", "The corridor follows the file's order, and doubles back at", back)


def period_findings(
    site: Site, footprints: Footprints, graph: GraphShape | None, corridor: Corridor | None
) -> Iterator[Finding]:
    """Compare a target's way in one scan with the shortest length that it must not skip."""
    limits = list(_stride_limits(site, footprints, graph, corridor))
    speed = site.targets.max_speed
    if limits and speed * site.period > min(limits)[0]:
        length, what = min(limits)
        yield Finding(
            "period",
            f"The period of {site.period:g} s is too long for {speed:g} m/s: a target moves "
            f"{speed * site.period:.4g} m in a scan, more than {what} ({length:.3g} m). "
            f"Keep it below {length / speed:.3g} s.",
        )


def _stride_limits(
    site: Site, footprints: Footprints, graph: GraphShape | None, corridor: Corridor | None
) -> Iterator[tuple[float, str]]:
    if len(footprints):
        yield _median_width(footprints), "the width of a typical sensor's range"
    if graph and graph.median_length and site.tracker == "graph":
        yield graph.median_length, "a typical edge"
    if corridor and corridor.gaps.any():
        yield float(corridor.gaps[corridor.gaps > 0].min()), "the shortest gap"
    if site.reports and site.reports.clutter:
        # clutter * pi * distance^2 = 1
        yield (math.pi * site.reports.clutter) ** -0.5, "the radius that holds one false report"
    if site.reports and site.reports.bounds:
        x0, y0, x1, y1 = site.reports.bounds
        yield min(x1 - x0, y1 - y0), "the width of the bounds"


def _median_width(footprints: Footprints) -> float:
    footprints = footprints[:: len(footprints) // 10_000 + 1]
    widths = 2 * footprints.radii
    for row in np.flatnonzero(~footprints.is_disk):
        sides = np.diff(narrowest_rectangle(footprints.polygons[row]), axis=0)
        widths[row] = np.hypot(*sides.T).min()
    return float(np.median(widths))


def _about(kind: str, text: str, ids: Sequence[str]) -> Iterator[Finding]:
    if ids:
        yield Finding(kind, f"{text}: {_some([repr(name) for name in ids])}.", ids)


def _some(items: Sequence[str]) -> str:
    more = len(items) - _NAMED
    return ", ".join(items[:_NAMED]) + (f" and {more:,} more" if more > 0 else "")
