"""What a client needs to draw a site."""

from motewatch.site import Site, TrackerName
from motewatch_service.api.messages.sites import (
    Origin,
    SensorDescription,
    SiteDescription,
    SiteSummary,
    Tiles,
)


def describe(site: Site, summary: SiteSummary, trackers: list[TrackerName]) -> SiteDescription:
    edges, layout = [], None
    if site.tracker == "graph":
        # Imported here, because no other site's service needs SciPy.
        from motewatch.planning.layout import lay_out

        edges = [e[:3] for e in (site.graph.edges if site.graph else ()) if e.start != e.end]
        layout = None if (places := lay_out(site)) is None else places.round(3).tolist()
    return SiteDescription(
        **dict(summary.model_copy(update={"tracker": site.tracker})),
        trackers=trackers,
        bounds=_bounds(site),
        sensors=list(map(SensorDescription.model_validate, site.sensors)),
        edges=edges,
        layout=layout,
        max_speed=site.targets.max_speed,
        timezone=site.timezone,
        origin=site.origin and Origin.model_validate(site.origin),
        tiles=Tiles(url=site.map.tiles, attribution=site.map.attribution)
        if site.map.tiles
        else None,
    )


def _bounds(site: Site) -> tuple[float, float, float, float] | None:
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
