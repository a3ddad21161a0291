"""A picture of tracks over a site's sensors."""

import math
from dataclasses import dataclass, field
from itertools import cycle
from typing import IO, TYPE_CHECKING

import numpy as np

from motewatch.site import Site
from motewatch.tracking import TrackPoint

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_TRACKS = 1000
MAX_POINTS_PER_TRACK = 1000
_MAX_LABELS = 60
_MAX_REGIONS = 5000
# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")


@dataclass
class _Line:
    """Every `stride`-th point of a track, and its last one."""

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

    `vertices` are each marked, and never thinned, since that would cut their corners.
    """

    def __init__(self, site: Site, *, vertices: bool = False) -> None:
        self._site, self._vertices = site, vertices
        self._room = MAX_TRACKS * MAX_POINTS_PER_TRACK if vertices else math.inf
        self._lines: dict[str, _Line] = {}
        self._cut_short = False

    def add(self, track: str, point: TrackPoint) -> None:
        if point.x is None or point.y is None:
            return
        if self._room and (track in self._lines or len(self._lines) < MAX_TRACKS):
            self._room -= 1
            position = (point.x, point.y)
            self._lines.setdefault(track, _Line(position, thinned=not self._vertices)).add(position)
        else:
            self._cut_short = True

    def save(self, file: IO[bytes]) -> None:
        # Not pyplot, which would look for a screen. Imported here because it takes half a second.
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 8), dpi=150, layout="constrained")
        axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)", aspect="equal")
        self._draw_site(axes)
        for (name, line), colour in zip(self._lines.items(), cycle(_COLOURS)):
            x, y = np.array([*line.points, line.last]).T
            axes.plot(x, y, color=colour, linewidth=1.4, marker="." if self._vertices else "")
            axes.plot(x[0], y[0], "o", color=colour, markerfacecolor="white", markersize=4)
            axes.plot(x[-1], y[-1], "o", color=colour, markersize=4)
            if len(self._lines) <= _MAX_LABELS:
                label = axes.annotate(name, line.last, (4, 4), textcoords="offset points")
                label.set(color=colour, fontsize=8, parse_math=False)
        count = len(self._lines)
        tracks = f"{'the first ' * self._cut_short}{count:,} track{'s' * (count != 1)}"
        axes.set_title(f"{self._site.name}: {tracks}, from \N{WHITE CIRCLE} to \N{BLACK CIRCLE}")
        axes.autoscale_view()
        figure.savefig(file, format="png", bbox_inches="tight")

    def _draw_site(self, axes: "Axes") -> None:
        from matplotlib.collections import PatchCollection
        from matplotlib.patches import Circle, Patch, Polygon, Rectangle

        sensors, regions = self._site.sensors, list[Patch]()
        for sensor in sensors if len(sensors) <= _MAX_REGIONS else ():
            if sensor.polygon:
                regions.append(Polygon(sensor.polygon))
            elif sensor.x is not None and sensor.y is not None and sensor.radius:
                regions.append(Circle((sensor.x, sensor.y), sensor.radius))
        if self._site.reports and self._site.reports.bounds:
            x0, y0, x1, y1 = self._site.reports.bounds
            regions.append(Rectangle((x0, y0), x1 - x0, y1 - y0))
        edge = "#cbd5e1" if len(regions) <= _MAX_LABELS else "none"
        axes.add_collection(PatchCollection(regions, facecolor="#f1f5f9", edgecolor="none"))
        axes.add_collection(PatchCollection(regions, facecolor="none", edgecolor=edge))
        places = np.array([(s.x, s.y) for s in sensors if s.x is not None]).reshape(-1, 2)
        axes.plot(*places.T, ".", color="#94a3b8", markersize=3)
