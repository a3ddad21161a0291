"""History at a glance."""

import math
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from motewatch_service.api.boxes import sensor_index
from motewatch_service.api.description import MAX_DESCRIBED_SENSORS
from motewatch_service.api.lookups import summaries_of, zone_named
from motewatch_service.api.messages.overview import Activity, HeatMap, Stretch
from motewatch_service.api.requests import BoxQuery, SiteInPath, TimesQuery, refusal, run_of
from motewatch_service.history import activity
from motewatch_service.history.heat import Heat
from motewatch_service.history.levels import held_at
from motewatch_service.history.paths import count_final
from motewatch_service.history.places import bounded
from motewatch_service.history.polylines import has_polylines
from motewatch_service.history.stretch import Part, read_scene
from motewatch_service.history.tracks import TrackFilter

router = APIRouter()

MAX_STEPS = 5000
_CELLS_ACROSS, _MAX_CELLS_ACROSS = 60, 500


class StretchQuery(TimesQuery, BoxQuery):
    pass


class ActivityQuery(TimesQuery):
    steps: Annotated[int, Field(ge=1, le=MAX_STEPS)] = 200
    """The most steps. A step is a whole number of seconds, so there may be fewer."""
    zone: str | None = None
    """Count this zone's entries or crossings as `tracks`, and its occupancy as `targets`."""


class HeatQuery(TimesQuery):
    cell: Annotated[float, Field(ge=0.01, le=1e6)] | None = None
    """The side of a cell. It is raised to a 500th of the site's."""


@router.get("/{site}/stretch")
def get_stretch(service: SiteInPath, query: Annotated[StretchQuery, Query()]) -> Stretch:
    """All that is needed to play the scene from `from` to `to`, or as far as fits in a reply."""
    run, (start, end) = run_of(service, query.run), query.times()
    if start is None or end is None:
        raise refusal("from" if start is None else "to", "is required")
    site, box = service.site_of(run), query.box()
    sensors = sensor_index(site).within(box) if box else site.sensors
    if box and len(sensors) > MAX_DESCRIBED_SENSORS:
        raise refusal("bbox", f"must hold at most {MAX_DESCRIBED_SENSORS:,} sensors")
    wanted = TrackFilter(box=box, polylines=has_polylines(site), course=service.course_of(run))
    part = Part(wanted, [sensor.id for sensor in sensors] if box else ())
    with service.database.reading() as connection:
        scene = read_scene(connection, site, run.key, start, end, part)
        held = held_at(
            connection, run.key, {s.id for s in sensors if s.reporting == "level"}, start
        )
        summaries = summaries_of(connection, service, run, [track for track, _ in scene.paths])
    pieces = [
        summary | {"points": path, "final_count": count_final(track, path)}
        for summary, (track, path) in zip(summaries, scene.paths, strict=True)
    ]
    return Stretch.model_validate(
        scene._asdict()
        | {"run": run.name, "start": start, "tracks": pieces, "held": held}
        | {"bits": [(row.time, row.sensor, row.value) for row in scene.detections if row.sensor]}
        | {"reports": [(r.time, r.x, r.y) for r in scene.detections if None not in (r.x, r.y)]}
    )


@router.get("/{site}/activity")
def get_activity(service: SiteInPath, query: Annotated[ActivityQuery, Query()]) -> Activity:
    """Counts over time, by default over the whole run."""
    run, (start, end) = run_of(service, query.run), query.times()
    with service.database.reading() as connection:
        zone = None if query.zone is None else zone_named(connection, service, query.zone).name
        first, last = activity.extent_of(connection, run) or (None, None)
        start = first if start is None else start
        end = math.floor(last) + 1 if end is None and last is not None else end
        reply = {"run": run.name, "first": first, "last": last}
        if start is None or end is None or start > end:
            nothing = dict.fromkeys(("detections", "tracks", "targets", "alerts"), ())
            return Activity.model_validate(reply | nothing | {"start": None, "step": None})
        steps = activity.Steps.over(start, end, query.steps)
        heard, tracks, seconds = activity.counts_in(
            connection, service.site_of(run), run.key, steps
        )
        if zone is not None:
            tracks = activity.arrivals_in(connection, run.key, steps, zone)
            seconds = activity.occupied_seconds(connection, run, steps, zone)
        alerts = activity.alerts_in(connection, run.key, steps, zone)
    return Activity.model_validate(
        reply
        | {"start": steps.start, "step": steps.step, "detections": heard, "tracks": tracks}
        | {"targets": [spent / steps.step for spent in seconds], "alerts": alerts}
    )


@router.get("/{site}/heatmap")
def get_heatmap(service: SiteInPath, query: Annotated[HeatQuery, Query()]) -> HeatMap:
    """Where targets have spent their time, by default over the whole run."""
    run, (start, end) = run_of(service, query.run), bounded(*query.times())
    site = service.site_of(run)
    cell = _cell_for(service.description_of(run).bounds, query.cell)
    heat = Heat(site, service.course_of(run), cell)
    with service.database.reading() as connection:
        if extent := activity.extent_of(connection, run):
            # A track may start a little before its first detection.
            first = max(start, extent[0] - max(1, site.period))
            last = min(end, extent[1] + site.period)
            if first <= last:
                heat.gather(connection, run.key, first, last)
    return HeatMap(
        run=run.name,
        cell=cell,
        cells=[((i + 0.5) * cell, (j + 0.5) * cell, s) for (i, j), s in sorted(heat.cells.items())],
        sensors=sorted(heat.sensors.items()),
        sampled=heat.sampled,
    )


def _cell_for(bounds: tuple[float, float, float, float] | None, asked: float | None) -> float:
    if bounds is None:
        return asked or 1.0
    side = max(bounds[2] - bounds[0], bounds[3] - bounds[1], 1)
    if asked:
        return max(asked, side / _MAX_CELLS_ACROSS)
    power = 10.0 ** math.floor(math.log10(side / _CELLS_ACROSS))
    return next(power * n for n in (1, 2, 5, 10) if power * n * _CELLS_ACROSS >= side * 0.999)
