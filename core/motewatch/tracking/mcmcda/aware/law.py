"""Learn how strength falls with distance, and use it only while it predicts new readings.

Equation 8 of Oh and Sastry, z = beta d^-alpha (1 + 0.1 e), is the law with SLOPE = -1 / alpha,
OFFSET = log(beta) / alpha and SPREAD = 0.1 / alpha. Decibels follow its LINEAR form.
"""

import numpy as np
from scipy.optimize import minimize

from motewatch.tracking.kernels import Array, Record, fields, record
from motewatch.tracking.mcmcda.aware.layout import BLUR, LINEAR, OFFSET, SLOPE, SPREAD, WILD, Scene
from motewatch.tracking.mcmcda.aware.lessons import LESSON, MAX_READINGS, gather_lessons, judge_law
from motewatch.tracking.state import State

_KEPT_LESSONS, _FEWEST_LESSONS = 128, 6
_EARLY_PACE, _PACE = 16, 2  # lessons a scan, until and after that many are kept
_FEWEST_READINGS, _FIRST_SCANS = 6, 4
_RECENT_LESSONS, _NEW_PLACE = 32, 0.3  # a lesson counts if it is so many radii from the last ones
_BETTER = 2.0  # the gain in score for which a law is replaced
_TRIALS = 80  # laws tried from each start of a fit
# Each lesson tests the law before it is learned from, and adds its score to the law's credit, less
# a toll. The law holds from when that reaches _ENOUGH until it is spent.
_ENOUGH, _MOST_CREDIT = 7.0, 20.0
_TOLL, _GREATEST_STEP = 0.2, 3.5
# A law that has gone wrong may end the tracks that would refute it. So a scan with readings and
# no lesson costs credit too.
_IDLE_TOLL = 1.0
# So do readings that the tracks explain this badly, beyond the wild ones and this share.
_MISMATCH, _USUAL_MISFIT = -0.6, 0.2
# The least and greatest SPREAD, BLUR in radii, and WILD.
_LEAST, _GREATEST = np.array([0.02, 0.005, 0.02]), np.array([2.0, 2.0, 0.9])
_PAPERS_LAW, _PAPERS_DOUBT = (0.0, 0.0, -1 / 3), np.array([0.05, 0.02, 0.05])
_FIRST_DOUBT = np.array([0.12, 0.06, 0.05])

PROGRESS = fields(credit="f8", taken="i8", next_fit="i8", has_begun="?")


class Lawgiver:
    """Keeps `field.law` fitted to the latest lessons, and sets `field.law_holds`."""

    def __init__(self, field: Record) -> None:
        field["law"] = *_PAPERS_LAW, *(_PAPERS_DOUBT * (1, field["radius"], 1))
        self._lessons, self._progress = np.zeros(_KEPT_LESSONS, LESSON), record(PROGRESS)
        self._progress["next_fit"] = _FEWEST_LESSONS

    def learn(self, scene: Scene, scan: int) -> bool:
        """Learn from one scan. Returns whether the law has just begun or ceased to hold."""
        field, progress = scene.field, self._progress
        held = bool(field["law_holds"])
        found = np.zeros(_EARLY_PACE if progress["taken"] < _KEPT_LESSONS else _PACE, LESSON)
        found = found[: gather_lessons(scene, scan, found)]
        new = found[self._is_new(found, field["radius"])]
        steps = _scores(scene, field["law"], new).clip(-_GREATEST_STEP, _GREATEST_STEP) - _TOLL
        credit = progress["credit"] + steps.sum()
        if held:
            credit -= _misfit(scene, scene.model["newest"] - 1)
        if held and not len(found):
            credit -= _IDLE_TOLL * scene.readings["strength"][scan % len(scene.readings)].any()
        if not progress["has_begun"] and (verdict := _suits_papers_law(scene)) is not None:
            progress["has_begun"], credit = True, credit + verdict * _ENOUGH
        progress["credit"] = min(max(credit, 0), _MOST_CREDIT)
        field["law_holds"] = holds = credit > 0 if held else credit >= _ENOUGH
        if (
            held and not holds and (len(new) or credit < -_IDLE_TOLL)
        ):  # refuted, so the old lessons would only mislead
            progress["taken"], progress["next_fit"] = 0, _FEWEST_LESSONS
        self._study(scene, new)
        return bool(holds != held)

    def _is_new(self, lessons: Array, radius: float) -> Array:
        """A target that stands still repeats one lesson, which any law could be made to fit."""
        taken = int(self._progress["taken"])
        last = np.arange(max(taken - _RECENT_LESSONS, 0), taken) % _KEPT_LESSONS
        dx, dy = (lessons[axis][:, None] - self._lessons[axis][last] for axis in "xy")
        return np.asarray((np.hypot(dx, dy) > _NEW_PLACE * radius).all(1))

    def _study(self, scene: Scene, lessons: Array) -> None:
        progress, taken = self._progress, int(self._progress["taken"])
        for lesson in lessons:
            self._lessons[taken % _KEPT_LESSONS], taken = lesson, taken + 1
        progress["taken"] = taken
        if taken >= progress["next_fit"]:
            progress["next_fit"] = taken + min(max(taken // 2, _FEWEST_LESSONS), 2 * _KEPT_LESSONS)
            scene.field["law"] = _fit_law(scene, self._lessons[:taken])

    def save(self) -> State:
        return {"lessons": self._lessons, "progress": np.array([self._progress])}

    def restore(self, state: State) -> None:
        self._lessons = state["lessons"].astype(LESSON)
        self._progress = state["progress"].astype(PROGRESS)[0]


def _scores(scene: Scene, law: Array, lessons: Array) -> Array:
    scores = np.zeros(len(lessons))
    judge_law(law, lessons, scene.scratch, scores)
    return scores


def _misfit(scene: Scene, scan: int) -> float:
    """Return the credit to take for readings of a scan that contradict their tracks."""
    slot = scan % len(scene.readings)
    readings = scene.readings[slot]
    claimed = (readings["strength"] != 0) & (scene.free[slot] < 0.3)
    wrong = np.count_nonzero(readings["match"][claimed] < _MISMATCH)
    usual = (scene.field["law"][WILD] + _USUAL_MISFIT) * np.count_nonzero(claimed)
    return float(2 * max(wrong - usual - 1, 0))


def _suits_papers_law(scene: Scene) -> bool | None:
    """Tell whether the first strengths stand for distances that are spread over a sensor's disk.

    Returns None while there are too few.
    """
    slots = (scene.model["newest"] - np.arange(_FIRST_SCANS)) % len(scene.readings)
    strengths = scene.readings["strength"][slots]
    strengths = strengths[strengths != 0].astype(float)
    if len(strengths) < _FEWEST_READINGS:
        return None
    if strengths.min() < 0:
        return False
    radii = strengths ** _PAPERS_LAW[SLOPE] / scene.field["radius"]
    near, middle, far = np.percentile(radii, (10, 50, 90))
    return bool(middle > 0.4 and 1.1 * near < far < 1.1)


def _fit_law(scene: Scene, lessons: Array) -> Array:
    """Return the law that makes the lessons likeliest, of either form."""
    present = np.array(scene.field["law"])
    filled = np.arange(MAX_READINGS) < lessons["count"][:, None]
    variance = (lessons["covariance"][:, :1] + lessons["covariance"][:, 2:]) / 2
    log_distances = np.log(lessons["dx"] ** 2 + lessons["dy"] ** 2 + variance)[filled] / 2
    strengths, laws = lessons["strength"][filled].astype(float), []
    for linear in (False, True):
        usable = (strengths > 0) | linear
        levels = strengths if linear else np.log(strengths[usable])
        if len(levels) < _FEWEST_LESSONS:
            continue
        low, middle, high = np.percentile(levels, (10, 50, 90))
        if high - low <= 1e-5 * abs(middle):
            continue
        # A regression of the rough distances is the start, unless the present law does better.
        scale = (high - low) / 2.5
        slope, centre = np.polyfit(
            ((levels - middle) / scale).clip(-3, 3), log_distances[usable], 1
        )
        doubt = _FIRST_DOUBT * (1, scene.field["radius"], 1)
        starts = [np.array([linear, centre - slope / scale * middle, slope / scale, *doubt])]
        starts += [present] if present[LINEAR] == linear else []
        start = max(starts, key=lambda law: _scores(scene, law, lessons).sum())
        laws.append(_climb(scene, lessons, start, middle, scale))
    scores = [_scores(scene, law, lessons).sum() for law in (present, *laws)]
    scores[0] += _BETTER
    return (present, *laws)[int(np.argmax(scores))]


def _climb(scene: Scene, lessons: Array, start: Array, middle: float, scale: float) -> Array:
    """Improve a law by Nelder and Mead's method, in terms that are free of units."""
    units = np.array([1, scene.field["radius"], 1])

    def law_at(point: Array) -> Array:
        slope, doubt = point[1] / scale, np.exp(point[2:]).clip(_LEAST, _GREATEST) * units
        return np.array([start[LINEAR], point[0] - slope * middle, slope, *doubt])

    doubt = (start[[SPREAD, BLUR, WILD]] / units).clip(_LEAST, _GREATEST / 2)
    first = np.array([start[OFFSET] + start[SLOPE] * middle, start[SLOPE] * scale, *np.log(doubt)])
    simplex = first + np.vstack([np.zeros(5), np.diag([0.05, -0.05, 0.6, 0.6, 0.6])])
    found = minimize(
        lambda point: -_scores(scene, law_at(point), lessons).sum(),
        first,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "maxfev": _TRIALS, "fatol": 0.3, "xatol": np.inf},
    )
    return law_at(found.x)
