"""What a plot of tracks has for axes and background: a plan, a graph, or a corridor in time."""

from typing import TYPE_CHECKING

import numpy as np

from motewatch.site import Site
from motewatch.tracking import TrackPoint
from motewatch.tracking.passages import distances_along
from motewatch_service.history.course import Course

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_LABELS = 60
_MAX_REGIONS = 5000
_MAX_EDGES = 50_000
_LINE, _DOT, _NAME = "#cbd5e1", "#94a3b8", "#475569"

Position = tuple[float, float]


class PlanView:
    """Metres across and up."""

    def __init__(self, site: Site) -> None:
        self.site = site

    def position(self, point: TrackPoint, track_number: int) -> Position | None:
        return None if point.x is None or point.y is None else (point.x, point.y)

    def joins(self, first: TrackPoint, last: TrackPoint) -> bool:
        """Say whether the way between two successive points is known."""
        return True

    def draw(self, axes: "Axes") -> None:
        from matplotlib.collections import PatchCollection
        from matplotlib.patches import Circle, Patch, Polygon, Rectangle

        axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
        sensors, regions = self.site.sensors, list[Patch]()
        for sensor in sensors if len(sensors) <= _MAX_REGIONS else ():
            if sensor.polygon:
                regions.append(Polygon(sensor.polygon))
            elif sensor.x is not None and sensor.y is not None and sensor.radius:
                regions.append(Circle((sensor.x, sensor.y), sensor.radius))
        if self.site.reports and self.site.reports.bounds:
            x0, y0, x1, y1 = self.site.reports.bounds
            regions.append(Rectangle((x0, y0), x1 - x0, y1 - y0))
        edge = _LINE if len(regions) <= MAX_LABELS else "none"
        axes.add_collection(PatchCollection(regions, facecolor="#f1f5f9", edgecolor="none"))
        axes.add_collection(PatchCollection(regions, facecolor="none", edgecolor=edge))
        places = np.array([(s.x, s.y) for s in sensors if s.x is not None]).reshape(-1, 2)
        axes.plot(*places.T, ".", color=_DOT, markersize=3)


class GraphView(PlanView):
    """Each track is a little to its own side of the nodes, so that shared edges show them all."""

    def __init__(self, site: Site) -> None:
        from motewatch.planning.layout import lay_out

        super().__init__(site)
        layout = lay_out(site)
        self._to_scale = layout is None
        self._places = np.array([(s.x, s.y) for s in site.sensors]) if layout is None else layout
        self._index = {sensor.id: node for node, sensor in enumerate(site.sensors)}
        self._edges = [e for e in (site.graph.edges if site.graph else ()) if e.start != e.end]
        nodes = [(self._index[e.start], self._index[e.end]) for e in self._edges[:_MAX_EDGES]]
        self._lines = self._places[np.array(nodes, int).reshape(-1, 2)]
        lengths = np.hypot(*(self._lines[:, 0] - self._lines[:, 1]).T)
        self._aside = 0.06 * float(np.median(lengths)) if nodes else 0.0

    def position(self, point: TrackPoint, track_number: int) -> Position | None:
        if point.sensor not in self._index:
            return None
        x, y = self._places[self._index[point.sensor]].tolist()
        angle = 1 + 2.4 * track_number  # the golden angle, which never comes round again
        return x + self._aside * np.cos(angle), y + self._aside * np.sin(angle)

    def joins(self, first: TrackPoint, last: TrackPoint) -> bool:
        return last.time - first.time < 1.5 * self.site.period

    def draw(self, axes: "Axes") -> None:
        from matplotlib.collections import LineCollection

        axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
        if not self._to_scale:
            axes.set(
                xticks=[], yticks=[], xlabel="Laid out from the edges, not to scale", ylabel=""
            )
        axes.margins(0.08)
        named = len(self._places) <= MAX_LABELS
        if len(self._edges) <= _MAX_EDGES:
            width = 1.5 if named else 0.4
            lines = LineCollection(list(self._lines), colors=_LINE, linewidths=width, zorder=0)
            axes.add_collection(lines)
            one_way = self._lines[np.array([edge.one_way for edge in self._edges], bool)]
            for start, end in one_way[: 10 * MAX_LABELS]:
                tail, tip = (tuple(start + share * (end - start)) for share in (0.55, 0.65))
                axes.annotate("", tip, tail, arrowprops={"arrowstyle": "-|>", "color": _DOT})
        axes.plot(*self._places.T, ".", color=_DOT, markersize=9 if named else 2)
        for name, node in self._index.items() if named else ():
            label = axes.annotate(
                name, tuple(self._places[node]), (0, -15), textcoords="offset points"
            )
            label.set(color=_NAME, fontsize=8, ha="center", parse_math=False)
            label.set_bbox({"facecolor": "#ffffffcc", "linewidth": 0, "pad": 1})


class CorridorView(PlanView):
    """Distance against time, where a slope is a speed and a crossing of lines an overtaking."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._course, self._along = Course(site), distances_along(site)
        self._origin: float | None = None

    def position(self, point: TrackPoint, track_number: int) -> Position | None:
        if point.x is None or point.y is None:
            return None
        if self._origin is None:
            # Unix times would show as an offset that nobody can read.
            self._origin = 0.0 if point.time < 1e8 else float(int(point.time))
        place = point.x, point.y
        sensor = self._course.sensor_before(point)
        beyond = float(np.hypot(*np.subtract(place, self._course.corners[sensor])))
        return point.time - self._origin, self._along[sensor] + beyond

    def draw(self, axes: "Axes") -> None:
        since = f" after {self._origin:.0f}" if self._origin else ""
        axes.set(xlabel=f"time (s{since})", ylabel="distance along the corridor (m)")
        axes.set_box_aspect(0.6)
        if len(self._along) > MAX_LABELS / 2:
            return
        for along in self._along:
            axes.axhline(along, color=_LINE, linewidth=0.5, zorder=0)
        names = [sensor.id for sensor in self.site.sensors]
        side = axes.secondary_yaxis("right", ylabel="sensor")
        side.set_ticks(self._along, names, fontsize=7, parse_math=False)


def view_of(site: Site) -> PlanView:
    return {"graph": GraphView, "corridor": CorridorView}.get(site.tracker, PlanView)(site)
