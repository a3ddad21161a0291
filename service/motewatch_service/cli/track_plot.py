"""A picture of tracks over a site's sensors."""

import math
from dataclasses import dataclass, field
from itertools import cycle
from typing import IO

import numpy as np

from motewatch.site import Site
from motewatch.tracking import TrackPoint
from motewatch_service.cli.plot_views import MAX_LABELS, view_of

MAX_TRACKS = 1000
MAX_POINTS_PER_TRACK = 1000
# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")


@dataclass
class _Line:
    """Every `stride`-th point of a track, and its last one."""

    number: int
    latest: TrackPoint
    last: tuple[float, float]
    thinned: bool
    points: list[tuple[float, float]] = field(default_factory=list)
    stride: int = 1
    seen: int = 0

    def add(self, position: tuple[float, float]) -> None:
        if self.seen % self.stride == 0:
            self.points.append(position)
        if self.thinned and len(self.points) > MAX_POINTS_PER_TRACK:
            self.points, self.stride = self.points[::2], self.stride * 2
        self.last, self.seen = position, self.seen + 1


class TrackPlot:
    """Collects points in bounded memory, and draws them at the end.

    `vertices` are each marked, and never thinned, since that would cut their corners. Nor are a
    graph's points, whose track would leave its edges.
    """

    def __init__(self, site: Site, *, vertices: bool = False) -> None:
        self._site, self._vertices = site, vertices
        self._view, self._thinned = view_of(site), not vertices and site.tracker != "graph"
        self._room = math.inf if self._thinned else MAX_TRACKS * MAX_POINTS_PER_TRACK
        self._lines: dict[str, _Line] = {}
        self._cut_short = False

    def add(self, track: str, point: TrackPoint) -> None:
        line = self._lines.get(track)
        position = self._view.position(point, line.number if line else len(self._lines))
        if position is None:
            return
        if not self._room or (line is None and len(self._lines) == MAX_TRACKS):
            self._cut_short = True
            return
        if line is None:
            line = self._lines[track] = _Line(len(self._lines), point, position, self._thinned)
        elif not self._view.joins(line.latest, point):
            line.add((math.nan, math.nan))
        line.latest = point
        if position != line.last or not line.seen:
            self._room -= 1
            line.add(position)

    def save(self, file: IO[bytes]) -> None:
        # Not pyplot, which would look for a screen. Imported here because it takes half a second.
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 8), dpi=150, layout="constrained")
        axes = figure.add_subplot()
        self._view.draw(axes)
        for (name, line), colour in zip(self._lines.items(), cycle(_COLOURS)):
            x, y = np.array([*line.points, line.last]).T
            axes.plot(x, y, color=colour, linewidth=1.4, marker="." if self._vertices else "")
            axes.plot(x[0], y[0], "o", color=colour, markerfacecolor="white", markersize=4)
            axes.plot(x[-1], y[-1], "o", color=colour, markersize=4)
            if len(self._lines) <= MAX_LABELS:
                label = axes.annotate(name, line.last, (4, 4), textcoords="offset points")
                label.set(color=colour, fontsize=8, fontweight="bold", parse_math=False)
                label.set_bbox({"facecolor": "#ffffffcc", "linewidth": 0, "pad": 0.5})
        count = len(self._lines)
        tracks = f"{'the first ' * self._cut_short}{count:,} track{'s' * (count != 1)}"
        axes.set_title(f"{self._site.name}: {tracks}, from \N{WHITE CIRCLE} to \N{BLACK CIRCLE}")
        axes.autoscale_view()
        figure.savefig(file, format="png", bbox_inches="tight")
