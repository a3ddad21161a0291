"""Draw the experiments' findings."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

from benchmarks.disks import experiments
from benchmarks.disks.errors import mean_of
from benchmarks.disks.experiments import ByMethod, Findings
from benchmarks.disks.fields import RADIUS_METRES, SENSORS, SIDE_METRES
from motewatch.resolution import resolution_law

SIZE_INCHES = (13.0, 8.0)

_DEFAULT, _PAPERS, _BASELINE, _RULE = "#174a7e", "#c4661f", "#8a9a5b", "#555555"
_COLOURS = {
    experiments.TIMED: _DEFAULT,
    experiments.GEOMETRIC: _PAPERS,
    experiments.CENTROID: _BASELINE,
    experiments.TURNS: _DEFAULT,
    experiments.PAPER: _PAPERS,
    experiments.HYSTERESIS: _BASELINE,
}
_ERROR = "Maximum error, m"


def draw_findings(figure: SubFigure, findings: Findings) -> None:
    (density, radius, speed), (corner, ideal, noisy) = panels = figure.subplots(2, 3)
    for layout, sweep in findings.by_count.items():
        _draw_sweep(density, sweep, "worst", 1, layout)
        _draw_sweep(speed, sweep, "worst_speed", 100, layout)
    _draw_sweep(radius, findings.by_radius, "worst", 1, "grid")
    area, counts, radii = SIDE_METRES**2, experiments.COUNTS, experiments.RADII_METRES
    law = {"color": _RULE, "linestyle": "dotted", "label": "1 / (density \u00d7 radius)"}
    density.plot(counts, [resolution_law(n / area, RADIUS_METRES) for n in counts], **law)
    radius.plot(radii, [resolution_law(SENSORS / area, r) for r in radii], **law)
    radius.set_xticks(radii)
    density.set(xlabel="Sensors on 1 km\u00b2", ylabel=_ERROR, title="Error against density")
    radius.set(xlabel="Radius, m", ylabel=_ERROR, title="Error against radius")
    speed.set(xlabel="Sensors on 1 km\u00b2", ylabel="Worst segment, %", title="Speed error")
    _draw_corner(corner, findings)
    _draw_walks(ideal, findings.ideal, "Each walk, ideal disks")
    _draw_walks(noisy, findings.noisy, "Each walk, uncertain ring")
    for axes in panels.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(fontsize=8, frameon=False, loc="lower left" if axes is density else "best")


def _logarithmic(axes: Axes) -> None:
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        least, most = axis.get_data_interval()
        axis.set_major_locator(LogLocator(subs=(1,) if most > 500 * least else (1, 2, 5)))
        axis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        axis.set_minor_locator(NullLocator())


def _draw_sweep(
    axes: Axes, sweep: Mapping[int, ByMethod], key: str, factor: float, layout: str
) -> None:
    for fit in (experiments.TIMED, experiments.GEOMETRIC):
        values = [factor * mean_of(methods[fit], key) for methods in sweep.values()]
        style = "o-" if layout == "grid" else "^--"
        axes.plot([*sweep], values, style, color=_COLOURS[fit], ms=4, label=f"{fit}, {layout}")
    _logarithmic(axes)


def _draw_walks(axes: Axes, methods: ByMethod, title: str) -> None:
    for (name, runs), marker in zip(methods.items(), "o^s", strict=True):
        vertices, errors = [run.vertices for run in runs], [run.worst for run in runs]
        axes.scatter(vertices, errors, 14, _COLOURS[name], marker=marker, alpha=0.75, label=name)
    _logarithmic(axes)
    axes.set(xlabel="Vertices", ylabel=_ERROR, title=title)


def _draw_corner(axes: Axes, findings: Findings) -> None:
    """Show the first walk's second turn from close by: over the whole field, all paths coincide."""
    walk, found = findings.example
    time, x, y = walk[2]
    axes.plot(*walk[:4, 1:].T, color="#d9d9d9", linewidth=6, label="the walk")
    for name, tracks in found.items():
        path = np.concatenate([np.empty((0, 3)), *(track[:, :3] for track in tracks.values())])
        first, last = path[:, 0].searchsorted([time - 8, time + 8])
        shown = path[max(first - 1, 0) : last + 1]
        axes.plot(*shown[:, 1:].T, ".-", color=_COLOURS[name], linewidth=1, ms=5, label=name)
    axes.set(xlim=(x - 40, x + 40), ylim=(y - 40, y + 40), aspect="equal")
    axes.set(xlabel="x, m", ylabel="y, m", title="The first walk's second turn")
