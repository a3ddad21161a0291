"""Learn the sensors' figures from a whole trace, as the live tracker does while it runs."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
import shapely

from motewatch.errors import InputError
from motewatch.site import Sensor, Site
from motewatch.site.mcmcda import Mcmcda
from motewatch.traces import Row
from motewatch.tracking.kernels import Array, Record
from motewatch.tracking.mcmcda import McmcdaTracker
from motewatch.tracking.mcmcda.aware.fusion import AwareFusion
from motewatch.tracking.mcmcda.aware.layout import COVERED, FAULTS, UNCOVERED
from motewatch.tracking.mcmcda.aware.rates import average_chances
from motewatch.tracking.offline import updates_of


def check_learnable(site: Site) -> None:
    if not site.sensors:
        raise InputError("has [reports] and no sensors, so there is nothing to learn")
    if site.tracker != "mcmcda":
        raise InputError(
            f"uses the {site.tracker} tracker, which takes its sensors as given; "
            'figures can be learned only with tracker = "mcmcda" or "graph"'
        )


def learn_sensors(site: Site, rows: Iterable[Row], *, seed: int = 0) -> list[Sensor]:
    """Return the site's sensors, with the figures that the rows have taught."""
    check_learnable(site)
    site = site.model_copy(update={"mcmcda": Mcmcda(window=site.mcmcda.window)})
    fusion = AwareFusion(site, seed)
    deque(updates_of(McmcdaTracker(site, fusion=fusion), rows, site.period), maxlen=0)
    scene = fusion.scene()
    if not scene.field["fired"].any():
        raise InputError("has too few detections from the site's sensors to learn from")
    chances = np.zeros((len(site.sensors), 2, 2))
    average_chances(scene.sensors, scene.field, chances, len(site.sensors))
    return [_revised(*each) for each in zip(site.sensors, scene.sensors, chances, strict=True)]


def _revised(sensor: Sensor, learned: Record, chances: Array) -> Sensor:
    p_false, hold = (min(round(chance, 5), 0.99) for chance in chances[UNCOVERED].tolist())
    figures: dict[str, Any] = asdict(sensor) | {
        "p_false": p_false,
        "hold": hold,
        "radius_error": _length(math.sqrt(learned["range_variance"])),
        "fault": FAULTS[learned["fault"]],
    }
    if not sensor.inner_radius:  # with one, `p_detect` is the chance in the outer ring alone
        figures["p_detect"] = round(max(float(chances[COVERED, 0]), p_false + 0.001), 5)
    if sensor.polygon:
        growth = float(learned["range"] - learned["radius"])
        shape = shapely.Polygon(sensor.polygon).buffer(growth, join_style="mitre")
        # A thin shape may shrink to nothing or to pieces, and then stays as it was.
        if isinstance(shape, shapely.Polygon) and not (shape.is_empty or shape.interiors):
            figures["polygon"] = shape.exterior.coords[:-1]
    else:
        scale = float(learned["range"] / learned["radius"])
        radii = {name: figures[name] for name in ("radius", "inner_radius") if figures[name]}
        figures |= {name: _length(scale * radius) for name, radius in radii.items()}
    return Sensor(**figures)


def _length(metres: float) -> float:
    return min(max(round(metres, 3), 1e-3), 1e6)
