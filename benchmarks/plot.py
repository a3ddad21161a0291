"""One picture of the results: what the fusion gains, the peers, and the disk experiments."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import StrMethodFormatter

from benchmarks.disks.experiments import Findings
from benchmarks.disks.plot import SIZE_INCHES, draw_findings
from benchmarks.peers.comparison import Comparison
from benchmarks.survey import Survey

_LIVE, _FINAL, _OTHER, _OTHER_FINAL, _RULE = "#5b9bd5", "#174a7e", "#f0b67f", "#c4661f", "#555555"

_Panel = tuple[float, Callable[[Axes], None]]  # with its width in inches


def save_plot(
    path: Path, survey: Survey | None, comparison: Comparison | None, findings: Findings | None
) -> None:
    """Draw each of the three that was measured, the first two side by side."""
    panels: list[_Panel] = []
    if survey and survey.paper:
        panels.append((7.2, partial(_draw_fusion, survey=survey)))
    if comparison:
        panels.append((4.8, partial(_draw_peers, comparison=comparison)))
    bands: list[tuple[float, float, Callable[[SubFigure], None]]] = []  # with sizes in inches
    if panels:
        bands.append((sum(width for width, _ in panels), 4.8, partial(_draw_row, panels=panels)))
    if findings:
        bands.append((*SIZE_INCHES, partial(draw_findings, findings=findings)))
    widths, heights, drawers = zip(*bands, strict=True)
    figure = Figure(figsize=(max(widths), sum(heights)), layout="constrained")
    parts = figure.subfigures(len(bands), height_ratios=heights, squeeze=False)
    for part, draw in zip(parts.flat, drawers, strict=True):
        draw(part)
    figure.savefig(path, dpi=110)


def _draw_row(figure: SubFigure, panels: list[_Panel]) -> None:
    widths = [width for width, _ in panels]
    row = figure.subplots(1, len(panels), width_ratios=widths, squeeze=False)[0]
    for axes, (_, draw) in zip(row, panels, strict=True):
        draw(axes)
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_ylabel("GOSPA in metres (lower is better)")


def _draw_fusion(axes: Axes, survey: Survey) -> None:
    names = list(survey.paper)
    places = np.arange(len(names))
    series = (
        ("Paper's fusion, live", survey.paper, "live.gospa", _OTHER),
        ("Paper's fusion, final", survey.paper, "final.gospa", _OTHER_FINAL),
        ("Default, live", survey.default, "live.gospa", _LIVE),
        ("Default, final", survey.default, "final.gospa", _FINAL),
    )
    for index, (label, results, key, colour) in enumerate(series):
        heights = [results[name].mean(key) for name in names]
        bars = axes.bar(places + 0.21 * (index - 1.5), heights, 0.2, color=colour, label=label)
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
        axes.bar_label(bars, fmt="%.2f", fontsize=8, padding=2, bbox=backing)
    nothing = [survey.paper[name].cutoff / 2 for name in names]
    axes.hlines(nothing, places - 0.5, places + 0.5, _RULE, "dashed", label="Reporting nothing")
    axes.set_xticks(places, names)
    axes.margins(x=0.01, y=0.25)
    axes.legend(loc="upper center", ncols=3, frameon=False, fontsize=9)
    axes.set_title(f"One-bit sensors: {survey.origin}", loc="left")


def _draw_peers(axes: Axes, comparison: Comparison) -> None:
    coloured = [(comparison.live, _LIVE), (comparison.final, _FINAL)]
    coloured += [(peer, _OTHER_FINAL) for peer in comparison.peers]
    shown = [(standing, colour) for standing, colour in coloured if not math.isnan(standing.gospa)]
    for (name, rate, gospa, _), colour in shown:
        axes.scatter(rate, gospa, 70, colour)
        above = colour == _OTHER_FINAL  # so that a close peer's label is clear of ours
        axes.annotate(
            f"{name}\n{rate:,.{int(rate < 10)}f} scans/s, {gospa:.2f} m",
            (rate, gospa),
            (0, 9 if above else -9),
            textcoords="offset points",
            horizontalalignment="center",
            verticalalignment="bottom" if above else "top",
            fontsize=9,
        )
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.margins(x=0.3)
    axes.set_ylim(0, 1.3 * max((standing.gospa for standing, _ in shown), default=1))
    axes.set_xlabel("Scans a second on one core (higher is better)")
    axes.set_title(f"Position reports: {comparison.recording_name}", loc="left")
