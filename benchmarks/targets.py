"""The figures that the project sets itself: one that is required, and a goal near the limit."""

from typing import NamedTuple


class Target(NamedTuple):
    """Two bounds on one figure. The goal lies on the better side of the requirement."""

    required: float
    goal: float | None = None  # without a goal, lower is better

    def meets(self, value: float, bound: float) -> bool:
        higher_is_better = self.goal is not None and self.goal > self.required
        return value >= bound if higher_is_better else value <= bound

    def verdict(self, value: float) -> str:
        if self.goal is not None and self.meets(value, self.goal):
            return "goal met"
        return "met" if self.meets(value, self.required) else "SHORT"


def _gospa(
    live: tuple[float, float] | None, final: tuple[float, float], idf1: tuple[float, float] | None
) -> dict[str, Target]:
    figures = {"live.gospa": live, "final.gospa": final, "final.idf1": idf1}
    return {name: Target(*bounds) for name, bounds in figures.items() if bounds}


def _polyline(
    gospa: tuple[float, float], max_error: tuple[float, float], rows: tuple[int, int]
) -> dict[str, Target]:
    figures = {"final.gospa": gospa, "final.max_error": max_error, "final_rows": rows}
    return {name: Target(*bounds) for name, bounds in figures.items()}


# By case, and then by attribute of `Accuracy`, as `operator.attrgetter` takes it.
ACCURACY: dict[str, dict[str, Target]] = {
    "field-paper": _gospa((1.40, 1.07), (1.00, 0.65), idf1=(0.93, 0.98)),
    "field-busy": _gospa((1.90, 1.25), (1.55, 0.85), idf1=(0.82, 0.95)),
    "field-pir": _gospa((1.70, 1.15), (1.35, 0.75), idf1=(0.85, 0.96)),
    "field-lossy": _gospa(None, (1.50, 0.95), idf1=(0.86, 0.96)),
    "field-crossing": _gospa((1.30, 0.92), (0.85, 0.55), idf1=(0.97, 0.995)),
    "field-empty": {"live_tracks": Target(6, 0), "final_tracks": Target(2, 0)},
    "field-large": _gospa((1.55, 1.10), (1.05, 0.65), idf1=None),
    "hall-people": _gospa((0.25, 0.165), (0.20, 0.12), idf1=(0.87, 0.95)),
    "points-clutter": _gospa((1.35, 1.15), (0.85, 0.60), idf1=(0.88, 0.97)),
    "disks-ideal": _polyline((1.0, 0.2), (5.8, 2.0), rows=(70, 35)),
    "disks-noisy": _polyline((3.3, 2.0), (13.0, 8.0), rows=(120, 40)),
}
COVERAGE_RANGE = (0.90, 0.98)

TIMES_NORFAIR = Target(2, 8)
TIMES_JPDA = Target(50, 200)
MILLION_SAMPLES_A_SECOND = Target(1, 5)
LARGE_MS_PER_SCAN = Target(100, 15)
COST_PER_SENSOR_RATIO = Target(1.3, 1.0)
LARGE_PEAK_MEGABYTES = Target(1000, 400)
DAY_TO_HOUR_MEMORY_RATIO = Target(1.1, 1.0)
DEMO_READY_SECONDS = Target(5)

OCCAM_MS = Target(50, 10)
TIMES_REAL_TIME = Target(200, 2000)
TEN_WALKS_COST = Target(12)

# What Shrivastava et al. report of OccamTrack over 50 walks.
MOST_VERTICES = Target(70)
ERROR_OVER_CENTROID = Target(0.7)
WORST_ERROR_OVER_CENTROID = Target(1)
SPEED_ERROR_PERCENT = Target(10)

# By scene of `benchmarks/corridor`.
CORRIDOR_IDENTITY = {"calm": Target(0.89, 0.96), "faulty": Target(0.86, 0.94)}
CROSSINGS_A_SECOND = Target(20_000, 200_000)
TEN_DURATIONS_COST = Target(12)

FEED_DELAY_MS = Target(50, 15)
