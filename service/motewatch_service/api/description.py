"""What a client needs to draw a site."""

from collections.abc import Sequence
from typing import Any

import shapely

from motewatch.site import Sensor, Site, TrackerName
from motewatch_service.api.messages.sites import (
    Origin,
    SensorDescription,
    SiteDescription,
    SiteSummary,
    Tiles,
)
from motewatch_service.history.polylines import Box

MAX_DESCRIBED_SENSORS = 20_000
# Their edges and order make sense only with all sensors.
DESCRIBED_WHOLE = ("graph", "corridor")


def describe(site: Site, summary: SiteSummary, trackers: list[TrackerName]) -> SiteDescription:
    edges, layout = [], None
    if site.tracker == "graph":
        # Imported here, because no other site's service needs SciPy.
        from motewatch.planning.layout import lay_out

        edges = [e[:3] for e in (site.graph.edges if site.graph else ()) if e.start != e.end]
        layout = None if (places := lay_out(site)) is None else places.round(3).tolist()
    bounds = _bounds(site)
    return SiteDescription(
        **dict(summary.model_copy(update={"tracker": site.tracker})),
        trackers=trackers,
        bounds=bounds,
        regions=_regions(site, bounds) if site.regions and bounds else [],
        **sensor_fields(site, site.sensors),
        edges=edges,
        layout=layout,
        timezone=site.timezone,
        origin=site.origin and Origin.model_validate(site.origin),
        tiles=Tiles(url=site.map.tiles, attribution=site.map.attribution)
        if site.map.tiles
        else None,
    )


def sensor_fields(site: Site, sensors: Sequence[Sensor]) -> dict[str, Any]:
    fit = len(sensors) <= MAX_DESCRIBED_SENSORS or site.tracker in DESCRIBED_WHOLE
    listed = list(map(SensorDescription.model_validate, sensors if fit else ()))
    return {"sensor_count": len(sensors), "sensors": listed}


def _regions(site: Site, bounds: Box) -> list[list[tuple[float, float]]]:
    # Imported here, because an uncut site's service needs no SciPy.
    from motewatch.tracking.hierarchy import cut_of

    if (cut := cut_of(site)) is None:
        return []
    shapes = (cut.cell(n).shape.intersection(shapely.box(*bounds)) for n in range(cut.count))
    return [shapely.get_coordinates(shape)[:-1].round(3).tolist() for shape in shapes]


def _bounds(site: Site) -> Box | None:
    if site.reports:
        return site.reports.bounds
    corners: list[tuple[float, float]] = []
    for sensor in site.sensors:
        corners += sensor.polygon or ()
        if sensor.x is not None and sensor.y is not None:
            reach = 0 if sensor.polygon else sensor.radius or 0
            corners += (sensor.x - reach, sensor.y - reach), (sensor.x + reach, sensor.y + reach)
    if not corners:
        return None
    xs, ys = zip(*corners, strict=True)
    return min(xs), min(ys), max(xs), max(ys)
