"""Fit the adaptive tracker's model to the tracks that it has settled.

Each figure starts from a prior that is worth a few observations, and old observations fade.
"""

import math

import numpy as np

from motewatch.site import Site
from motewatch.tracking.corridor.adaptive.layout import BINS, CHANGE_SCALE, CUES, PACE_STEP
from motewatch.tracking.kernels import Array, Record

_WARPED = np.linspace(-1, 1, BINS + 1).clip(-0.995, 0.995)
_CHANGE_EDGES = CHANGE_SCALE * _WARPED / (1 - abs(_WARPED))
_CHANGE_WIDTHS = np.diff(_CHANGE_EDGES)
_CHANGES = _CHANGE_EDGES[:-1] + _CHANGE_WIDTHS / 2
_BINS = np.arange(BINS, dtype=float)
_PACES = (_BINS + 0.5) * PACE_STEP  # above the least

SPEED_MARGIN = 1.5  # over `max_speed`, for errors of timing over one gap
_LAG_GAPS = 6  # that a slow target passes before a crossing is settled
_COMPANY_GAPS = 0.35
_OUTLIER_SHARE = 0.003
_LEAST_MISS = 0.001
_MAX_LAG_SECONDS = 3600.0
_DEAD_CHANCE = 1e-7  # that a working sensor would be silent for as long
_MEMORY_CROSSINGS, _MEMORY_PASSES, _MEMORY_SECONDS = 20_000, 1000, 3600


def _bell(values: Array, widths: Array | float, scale: float, freedom: float) -> Array:
    """Return the share of Student's distribution in each bin."""
    shares: Array = widths * (1 + (values / scale) ** 2 / freedom) ** (-(freedom + 1) / 2)
    return shares / float(shares.sum())


_PRIOR_CHANGES = _bell(_CHANGES, _CHANGE_WIDTHS, 0.1, 4)
_OUTLYING_CHANGES = _bell(_CHANGES, _CHANGE_WIDTHS, 0.2, 2)
_PRIOR_PACES = _bell(_PACES - math.log(2.4 * SPEED_MARGIN), PACE_STEP, 0.55, 5)


def _blurred(counts: Array, width: float) -> Array:
    bell = np.exp(-0.5 * ((_BINS[1:] - BINS / 2) / width) ** 2)
    return np.convolve(counts, bell / bell.sum(), "same")


def _smoothed(counts: Array, prior: Array, prior_count: float) -> Array:
    """Return a kernel estimate of each bin's share, sharper as the counts grow."""
    total = counts.sum()
    if total >= 2:
        spread = math.sqrt(counts @ (_BINS - counts @ _BINS / total) ** 2 / total)
        counts = _blurred(counts, max(1.5 * spread * total**-0.4, 0.7))
    shares: Array = (counts + prior_count * prior) / (total + prior_count)
    return shares


def _tail(shares: Array) -> Array:
    tail: Array = shares[::-1].cumsum()[::-1] - shares / 2
    return tail


def _quantile(values: Array, shares: Array, level: float) -> float:
    return float(np.interp(level, shares.cumsum() - shares / 2, values))


def _forget(model: Record, sensors: Array) -> None:
    """Scale each count down to its memory."""

    def fade(holder: Record, names: str, total: Array | float, memory: float) -> None:
        factor = memory / np.maximum(total, memory)
        for name in names.split():
            holder[name] *= factor

    fade(sensors, "passes misses", sensors["passes"], _MEMORY_PASSES)
    fade(sensors, "slowing slowing_count", sensors["slowing_count"], _MEMORY_PASSES)
    fade(sensors, "false_count", model["seconds"], _MEMORY_SECONDS)
    fade(model, "entries side_entries seconds", model["seconds"], _MEMORY_SECONDS)
    fade(model, "changes moments followed vanished", model["followed"], _MEMORY_CROSSINGS)
    fade(model, "paces", model["paces"].sum(), _MEMORY_PASSES)


class Learner:
    def __init__(self, site: Site) -> None:
        self._miss = np.array([1 - sensor.p_detect for sensor in site.sensors]).clip(0.01, 0.9)
        self._false_rate = np.array([sensor.p_false for sensor in site.sensors]) / site.period

    def fit(self, model: Record, sensors: Array) -> None:
        self._fit_changes(model)
        self._fit_paces(model, sensors)
        self._fit_stretches(model, sensors)
        self._fit_sensors(model, sensors)
        self._fit_entries(model, sensors)
        _forget(model, sensors)

    def _fit_changes(self, model: Record) -> None:
        direct = _smoothed(model["changes"][0], _PRIOR_CHANGES, 20)
        skipping = _smoothed(model["changes"][1], _blurred(direct, 4), 50)
        for row, shares in enumerate((direct, skipping)):
            mixed = (1 - _OUTLIER_SHARE) * shares + _OUTLIER_SHARE * _OUTLYING_CHANGES
            model["change_density"][row] = mixed / _CHANGE_WIDTHS
            model["change_tail"][row] = _tail(mixed)
        low, high = (_quantile(_CHANGES, direct, level) for level in (0.16, 0.84))
        model["change_sigma"] = (high - low) / 2
        ridge = 30 * model["change_sigma"] ** 2 * np.eye(CUES)
        pulls = np.linalg.solve(model["moments"][:, :-1] + ridge, model["moments"][:, -1])
        model["pulls"] = pulls.clip((-0.5, -0.5, 0, 0), 1)

    def _fit_paces(self, model: Record, sensors: Array) -> None:
        prior, prior_count = _PRIOR_PACES, 5
        if model["surveyed"]:
            offsets = model["least_pace"] + _PACES - model["surveyed_pace"]
            prior, prior_count = _bell(offsets, PACE_STEP, 0.2, 3), 15
        shares = 0.98 * _smoothed(model["paces"], prior, prior_count) + 0.02 * _PRIOR_PACES
        model["pace_density"], model["pace_tail"] = shares / PACE_STEP, _tail(shares)
        fast, median, slow = (
            model["least_pace"] + _quantile(_PACES, shares, level) for level in (0.16, 0.5, 0.84)
        )
        model["mean_pace"], model["pace_sigma"] = median, (slow - fast) / 2
        working = sensors["along"][~(sensors["dead"] | sensors["faulty"])]
        metres = max(_LAG_GAPS * model["gap"], 3 * np.diff(working).max(initial=0))
        model["lag"] = min(metres * math.exp(slow), _MAX_LAG_SECONDS)
        model["step"] = min(model["gap"] * math.exp(median), model["lag"] / _LAG_GAPS)
        model["company_seconds"] = _COMPANY_GAPS * model["step"]

    def _fit_stretches(self, model: Record, sensors: Array) -> None:
        """Find the gaps that everyone takes longer over: stairs, doors or wrong coordinates."""
        gaps = np.diff(sensors["along"])
        for way, sign in enumerate((1, -1)):
            counts = sensors["slowing_count"][1:-1, way]
            slowing = sensors["slowing"][1:-1, way] / (counts + 10)
            # Shrink to zero what chance alone could have made.
            noise = 4 * model["change_sigma"] ** 2 / (counts + 1)
            slowing *= (1 - noise / (slowing**2 + 1e-12)).clip(0)
            stretch = np.append(0, sign * slowing.cumsum())
            stretch = (stretch - np.median(stretch)).clip(-2, 2)
            sensors["course"][1:, way] = (gaps * np.exp(stretch)).cumsum()

    def _fit_sensors(self, model: Record, sensors: Array) -> None:
        """Draw each sensor's rates towards the site's figures, scaled to fit all sensors."""
        dead = sensors["dead"]
        sensors["passes"][dead] = sensors["misses"][dead] = 0
        passes, misses = sensors["passes"], sensors["misses"]
        usual = self._miss * (misses.sum() + 2) / (passes @ self._miss + 2)
        sensors["miss"] = ((misses + 30 * usual) / (passes + 30)).clip(_LEAST_MISS, 0.95)
        # Not by the sensor's own rate, which its silence has raised.
        patience = math.log(_DEAD_CHANCE) / np.log(usual.clip(0.25, 0.95))
        sensors["patience"] = np.ceil(patience)
        stated, seconds = self._false_rate + 1e-4, model["seconds"]
        usual = stated * (sensors["false_count"].sum() + 3) / (seconds * stated.sum() + 3)
        sensors["false_rate"] = (sensors["false_count"] + 2) / (seconds + 2 / usual)

    def _fit_entries(self, model: Record, sensors: Array) -> None:
        prior_seconds = model["step"] * 2
        prior = 0.5 + model["surveyed_rate"] * prior_seconds
        rates = (model["entries"] + prior) / (model["seconds"] + prior_seconds)
        model["entry_rate"] = rates
        side_share = (model["side_entries"] + 0.1) / (model["followed"] + 200)
        model["side_rate"] = rates * side_share
        model["p_vanish"] = (model["vanished"] + 0.1) / (model["followed"] + 200)
