"""Draw what the paper's figures 3, 6, 10 and 12 show."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.hierarchy.experiments import Findings, Point
from benchmarks.hierarchy.scenes import SIDE
from benchmarks.hierarchy.trial import BEST, DEFAULT, LEADERS, LEADERS_BEST, PAPER, Trial

_BLUE, _ORANGE, _GREEN, _GREY = "#174a7e", "#c4661f", "#6f8f3f", "#777777"
_STYLES: dict[str, dict[str, Any]] = {
    DEFAULT: {"color": _BLUE, "marker": "o", "label": "Each reading: the default"},
    PAPER: {"color": _ORANGE, "marker": "s", "label": "Each reading: the paper's fusion"},
    BEST: {"color": _GREY, "linestyle": "--", "label": "Each reading: best tracks"},
    LEADERS: {"color": _GREEN, "marker": "^", "label": "One packet a leader, as in the paper"},
    LEADERS_BEST: {"color": _GREEN, "linestyle": ":", "label": "One packet a leader: best tracks"},
}
_LOSS, _DELAY = "Chance of loss at each hop", "Chance of delay at each hop"


def save_hierarchy_plot(path: Path, findings: Findings) -> None:
    figure = Figure(figsize=(12, 7.6), layout="constrained")
    (heard, *of_loss), (field, *of_delay) = figure.subplots(2, 3)
    _draw_detection(heard, findings.by_loss)
    _draw_sweep(of_loss, findings.by_loss, _LOSS)
    _draw_sweep(of_delay, findings.by_delay, _DELAY)
    _draw_tracks(field, findings.surveillance.example)
    for axes in heard, *of_loss, *of_delay:
        axes.set_ylim(0, 1.06 * axes.dataLim.y1)
        axes.locator_params(axis="x", nbins=6, steps=[1, 5, 10])
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#e5e5e5")
    figure.legend(handles=of_loss[0].lines, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)


def _draw_detection(axes: Axes, sweep: dict[float, Point]) -> None:
    effective, by_leader, by_any_reading, *_ = zip(
        *(p.traffic for p in sweep.values()), strict=True
    )
    axes.plot(list(sweep), by_any_reading, "o", color=_BLUE, label="Measured, by any reading")
    axes.plot(list(sweep), by_leader, "^", color=_GREEN, label="Measured, by its leader")
    axes.plot(list(sweep), effective, color="black", label="Equation 10")
    axes.set(title="Chance that a target is heard of", xlabel=_LOSS)
    axes.legend(frameon=False, loc="lower left")


def _draw_sweep(panels: list[Axes], sweep: dict[float, Point], swept: str) -> None:
    errors, counts = panels
    for method, style in _STYLES.items():
        results = [point.results[method] for point in sweep.values()]
        errors.plot(list(sweep), [result.error for result in results], markersize=4, **style)
        counts.plot(list(sweep), [result.tracks for result in results], markersize=4, **style)
    errors.set(title="Estimation error (m)", xlabel=swept)
    counts.set(title="Tracks in a window, of 8 targets", xlabel=swept)


def _draw_tracks(axes: Axes, trial: Trial) -> None:
    for path in trial.truth.values():
        axes.plot(path[:, 1], path[:, 2], color="#d0d0d0", linewidth=3.5)
    for path in trial.tracks.values():
        axes.plot(path[:, 1], path[:, 2], color=_BLUE, linewidth=0.9)
    axes.axhline(SIDE / 2, color=_GREY, linewidth=0.6)
    axes.axvline(SIDE / 2, color=_GREY, linewidth=0.6)
    axes.set(xlim=(0, SIDE), ylim=(0, SIDE), aspect="equal", xlabel="Metres")
    axes.set_title("Section 5.3: the default over the truth")
