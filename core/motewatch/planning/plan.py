"""Run the checks that apply to a site."""

from dataclasses import dataclass
from itertools import compress
from statistics import median_low

import numpy as np

from motewatch.planning import findings
from motewatch.planning.coverage import Coverage, measure_coverage
from motewatch.planning.division import Division, division_findings, division_of
from motewatch.planning.findings import Finding
from motewatch.planning.footprints import Footprints, has_footprint
from motewatch.planning.passages import Corridor, GraphShape, corridor_of, graph_shape
from motewatch.planning.spacing import Spacing, suggest_spacing
from motewatch.site import Site


@dataclass(frozen=True)
class Plan:
    """What a site can do. A part that does not apply to it is None."""

    site: Site
    coverage: Coverage | None
    graph: GraphShape | None
    corridor: Corridor | None
    division: Division | None
    spacing: Spacing | None
    warnings: list[Finding]


def plan_site(site: Site, resolution: float | None = None, dimensions: int | None = None) -> Plan:
    """Check a site and, given a `resolution`, suggest a grid: by default, one like its layout."""
    sensors = [sensor for sensor in site.sensors if has_footprint(sensor)]
    footprints, working = Footprints.of(sensors), np.array([not s.fault for s in sensors], bool)
    coverage = measure_coverage(footprints, working) if sensors else None
    graph, corridor = graph_shape(site), corridor_of(site)

    warnings = [*findings.tracker_findings(site), *findings.sensor_findings(site)]
    # Along a graph or a corridor, ranges are not meant to meet.
    if site.tracker not in ("graph", "corridor"):
        ids = [sensor.id for sensor in compress(sensors, working)]
        warnings += findings.isolation_findings(ids, footprints[working])
    if graph:
        warnings += findings.graph_findings(graph)
    if corridor:
        warnings += findings.corridor_findings(corridor)
    warnings += findings.period_findings(site, footprints[working], graph, corridor)
    division = division_of(site)
    warnings += division_findings(site, division)

    spacing = None
    if resolution is not None:
        natural = 1 if corridor else coverage.area.dimensions if coverage else 2
        spacing = _spacing_for(site, resolution, dimensions or natural)
        if spacing is None:
            warnings.append(
                Finding("no_radius", "No spacing is suggested: no sensor has a radius.")
            )
    return Plan(site, coverage, graph, corridor, division, spacing, warnings)


def _spacing_for(site: Site, resolution: float, dimensions: int) -> Spacing | None:
    """Plan with the site's median disk."""
    disks = [
        (s.radius, s.inner_radius or s.radius) for s in site.sensors if s.radius and not s.polygon
    ]
    if not disks:
        return None
    radius, inner_radius = median_low(disks)
    return suggest_spacing(resolution, radius, dimensions, inner_radius)
