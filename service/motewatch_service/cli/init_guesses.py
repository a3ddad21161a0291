"""From what is known of a site to a first draft of it. No I/O."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from motewatch.errors import InputError
from motewatch.site import Sensor, Site, TrackerName
from motewatch.site.model import MAX_SENSORS, Reporting
from motewatch_service.cli.init_edges import FirstEdge, first_edges
from motewatch_service.cli.init_survey import Survey

INDOOR_P_FALSE = 0.002

_DEFAULT_METRES = 5.0  # of a grid's spacing, and of a lone sensor's radius
_PACE = 5.0  # metres a second: twice the top speed of a walker
_GRID = re.compile(r"\s*([0-9]{1,7})\s*[x\N{MULTIPLICATION SIGN}*,]\s*([0-9]{1,7})\s*", re.I)


@dataclass(frozen=True)
class Draft:
    """`period` is None where the data show none. Position reports have `bounds` and no sensors."""

    name: str
    tracker: TrackerName = "mcmcda"
    period: float | None = None
    sensors: Sequence[Sensor] = ()
    reporting: Reporting = "pulse"
    radius: float | None = None
    edges: Sequence[FirstEdge] = ()
    bounds: Sequence[int] = ()


def grid_of(shape: str, spacing: float | None) -> list[Sensor]:
    """Number the sensors from 1, row by row from the origin."""
    found = _GRID.fullmatch(shape)
    columns, rows = (int(found[1]), int(found[2])) if found else (0, 0)
    if not columns * rows:
        raise InputError(f"--grid must be columns and rows, such as 8x6, not {shape[:40]!r}")
    if columns * rows > MAX_SENSORS:
        raise InputError(f"a site holds at most {MAX_SENSORS:,} sensors")
    step = _DEFAULT_METRES if spacing is None else spacing
    widest = min(1e6, 1e8 / max(columns, rows))
    if not 0.01 <= step <= widest:
        raise InputError(f"--spacing must be from 0.01 to {widest:,.0f} metres")
    return [
        Sensor(id=str(n + 1), x=round(n % columns * step, 6), y=round(n // columns * step, 6))
        for n in range(columns * rows)
    ]


def sensors_named(ids: Sequence[str]) -> list[Sensor]:
    """Sort them as people count, with 2 before 10."""
    if len(ids) > MAX_SENSORS:
        raise InputError(f"a site holds at most {MAX_SENSORS:,} sensors")
    in_order = sorted(ids, key=lambda id: re.sub("[0-9]+", lambda n: n[0].zfill(20), id))
    return [Sensor(id=id) for id in in_order]


def site_name(text: str) -> str:
    name = "".join(c if c.isalnum() or c in " ._" else "-" for c in text)
    return name.lstrip(" ._-")[:64].rstrip(" -") or "site"


def draft_of(name: str, sensors: Sequence[Sensor], survey: Survey, likely: Reporting) -> Draft:
    """`likely` is how the sensors are taken to report if the survey cannot tell."""
    if survey.bounds:
        low, high = np.clip(np.reshape(survey.bounds, (2, 2)), 1 - 1e8, 1e8 - 1)
        bounds = [*(math.floor(v) - 1 for v in low), *(math.ceil(v) + 1 for v in high)]
        return Draft(name, period=survey.period(), bounds=bounds)
    kinds = [survey.reporting_of(sensor.id) for sensor in sensors]
    usual = max(votes := Counter(filter(None, kinds)), key=lambda k: votes[k], default=likely)
    sensors = [
        sensor if sensor.reporting == (kind or usual) else replace(sensor, reporting=kind or usual)
        for sensor, kind in zip(sensors, kinds, strict=True)
    ]
    period = survey.period() if usual == "pulse" else None
    draft = Draft(name, period=period, sensors=sensors, reporting=usual)
    if all(sensor.x is not None for sensor in sensors):
        return _placed(draft)
    site = Site(name=name, tracker="graph", period=period or 1.0, sensors=tuple(sensors))
    return replace(draft, tracker="graph", edges=first_edges(site, survey.detections))


def _placed(draft: Draft) -> Draft:
    """A sensor is taken to see as far as its neighbour, which leaves no gaps in a grid."""
    spacing = _spacing(draft.sensors)
    has_ranges = all(sensor.radius or sensor.polygon for sensor in draft.sensors)
    # In scans much shorter than a walk between sensors, the tracker's window sees too little.
    period = draft.period and max(draft.period, min(1.0, round(spacing / _PACE, 1)))
    return replace(draft, radius=None if has_ranges else spacing, period=period)


def _spacing(sensors: Sequence[Sensor]) -> float:
    places = np.unique(np.array([(sensor.x, sensor.y) for sensor in sensors]), axis=0)
    if len(places) < 2:
        return _DEFAULT_METRES
    spacing = np.median(KDTree(places).query(places, 2)[0][:, 1])
    return float(f"{np.clip(spacing, 0.01, 1e6):.2g}")
