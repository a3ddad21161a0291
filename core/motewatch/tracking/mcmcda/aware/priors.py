"""What is believed before anything is learned. All of it follows from the site file."""

import math

import numpy as np

from motewatch.site import Sensor, Site
from motewatch.tracking.kernels import Array, Record
from motewatch.tracking.mcmcda.aware.layout import DEAD_CHOICE, RANGE_CHOICES
from motewatch.tracking.mcmcda.aware.sensing import STUCK_SCANS

_HOLD = 0.25  # real sensors hold, so until shown otherwise a repeat says less
_MEASURING_HOLD = 0.03  # but one whose strengths follow its target measures anew in each scan
_P_DEAD = 0.03
_RANGE_SPREAD = 0.18  # of the logarithm of a sensor's range over its stated radius
_RANGE_STEP = 0.035

# Targets that enter a sensor's area at the rim in the time it takes to cross its radius, and
# the share of that which appears well inside the field.
_RIM_BIRTHS = 0.04
_INNER_BIRTHS = 0.015
_STANDING_TARGETS = 0.02  # in a sensor's area, at the start
_P_END = 0.007  # per scan
_P_END_OUTSIDE = 0.3
_BIRTH_SPREAD = 0.65  # of a new target around its first report, in radii
_SWIFT_RADII = 2.0  # in a scan, at top speed


def _stated_chances(sensor: Sensor) -> list[list[float]]:
    """Return the chances of firing, indexed [covered, fired in the scan before]."""
    q, p = max(sensor.p_false, 1e-3), 0.9 if sensor.inner_radius else sensor.p_detect
    held = _HOLD if sensor.hold is None else max(sensor.hold - q, 0) / (1 - q)
    return [[chance, chance + held * (1 - chance)] for chance in (q, p)]


def guess_sensors(site: Site, sensors: Array, field: Record) -> None:
    stated = np.array([_stated_chances(sensor) for sensor in site.sensors])
    field["stated"], sensors["stated"] = stated.mean(0), stated / stated.mean(0)

    log_scale = _RANGE_STEP * np.arange(-18, RANGE_CHOICES - 18)
    scale, prior = np.exp(log_scale), np.exp(-0.5 * (log_scale / _RANGE_SPREAD) ** 2)
    scale[DEAD_CHOICE] = prior[DEAD_CHOICE] = 0
    prior *= (1 - _P_DEAD) / prior.sum()
    prior[DEAD_CHOICE] = _P_DEAD
    field["range_scale"], field["range_start"], field["range_prior"] = scale, prior, prior

    errors = np.array([sensor.radius_error or np.inf for sensor in site.sensors])
    spread = np.maximum(errors / sensors["radius"], _RANGE_STEP / 2)
    likelihood = np.maximum(np.exp(-0.5 * (log_scale / spread[:, None]) ** 2), 1e-5)
    faults = np.array([sensor.fault or "" for sensor in site.sensors])
    likelihood[faults == "dead"] *= 1e-4
    likelihood[faults == "dead", DEAD_CHOICE] = 1
    sensors["range_likelihood"] = likelihood
    sensors["alone"][faults == "stuck"] = 2 * STUCK_SCANS


def guess_hold(site: Site, field: Record) -> None:
    """Revise the guess of the sensors' hold, now that the law of strengths holds or does not."""
    if all(sensor.hold is None for sensor in site.sensors):
        first, held = field["stated"][:, 0], _MEASURING_HOLD if field["law_holds"] else _HOLD
        field["stated"][:, 1] = first + held * (1 - first)


def guess_traffic(cells: Array, field: Record, model: Record) -> None:
    """Expect targets to come and go where the sensors' cover thins out."""
    radius, cover = field["radius"], cells["overlap"] / field["overlap"]
    field["swift"] = model["max_step"] > _SWIFT_RADII * radius
    area = math.pi * radius**2
    inside = np.clip((cover - 0.3) / 0.5, 0, 1)
    watched = np.clip(cells["overlap"] * 2, 1e-3, 1)
    rim_density = _RIM_BIRTHS * model["max_step"] / radius / area
    cells["usual_births"] = rim_density * _INNER_BIRTHS**inside * watched * field["cell_size"] ** 2
    cells["usual_p_end"] = _P_END + _P_END_OUTSIDE * np.clip(1 - cover / 0.3, 0, 1) ** 2
    field["usual_births"] = cells["usual_births"].sum()
    field["standing_density"] = math.log(_STANDING_TARGETS / area)
    model["position_variance"] = (_BIRTH_SPREAD * radius) ** 2
