"""A heat map of a site's patch sizes and blind spots."""

import io
import warnings

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from motewatch.planning import Plan
from motewatch.planning.coverage import Coverage
from motewatch.planning.division import Division
from motewatch.planning.footprints import Floats, Mask
from motewatch_service.cli.check_report import metres, share

_PIXELS = 1000
_MAX_MARKERS = 2500
_MAX_NUMBERED_REGIONS = 100
_BLIND, _UNMEASURED, _INK = "#d55e00", "#e2e8f0", "#111111"


def draw_plan(plan: Plan) -> bytes | None:
    """Return a PNG, or None if no sensor has a position."""
    placed = [sensor for sensor in plan.site.sensors if sensor.x is not None]
    if not placed:
        return None
    places = np.array([(sensor.x, sensor.y) for sensor in placed], float)
    faulty = np.array([bool(sensor.fault) for sensor in placed])
    coverage = plan.coverage
    width, height = np.ptp(coverage.area.corners if coverage else places, axis=0)
    on_line = coverage is not None and coverage.area.dimensions == 1
    shape = 0.3 if on_line else float(np.clip(height / (width or 1), 0.2, 1.1))
    # Not pyplot, which would look for a screen.
    figure = Figure(figsize=(8, 1.7 + 6.2 * shape), dpi=150, layout="constrained")
    axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False, scilimits=(-9, 9))
    if coverage is None:
        _draw_passages(axes, plan)
    elif on_line:
        _draw_line(axes, coverage)
        places = _along_line(coverage, places)
    else:
        _draw_plane(axes, coverage)
    _draw_sensors(axes, places, faulty)
    if plan.division:
        _draw_regions(axes, plan.division, coverage if on_line else None)
    axes.set_title(f"{plan.site.name}\n{_summary(coverage)}", fontsize=11, parse_math=False)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format="png", bbox_inches="tight")
    return picture.getvalue()


def _summary(coverage: Coverage | None) -> str:
    if coverage is None:
        return "positions only: the sensors have no ranges"
    text = f"{share(coverage.covered_share)} covered"
    if coverage.mean_patch and coverage.worst_patch:
        mean, worst = metres(coverage.mean_patch), metres(coverage.worst_patch.size)
        text += f"; patches of {mean} on average, {worst} at worst"
    return text + " (sampled)" * (coverage.sampled_share is not None)


def _draw_plane(axes: Axes, coverage: Coverage) -> None:
    x0, y0, x1, y1 = coverage.area.shape.bounds
    shares = (np.arange(_PIXELS) + 0.5) / _PIXELS
    xs, ys = x0 + shares * (x1 - x0), y0 + shares * (y1 - y0)
    sizes = np.full((_PIXELS, _PIXELS), np.nan)
    rng = np.random.default_rng(0)
    for ground, patches in coverage.maps:
        left, bottom, right, top = ground.bounds
        block = slice(*ys.searchsorted((bottom, top))), slice(*xs.searchsorted((left, right)))
        x, y = np.meshgrid(xs[block[1]], ys[block[0]])
        x, y = _shaken(x, xs[1] - xs[0], coverage, rng), _shaken(y, ys[1] - ys[0], coverage, rng)
        inside = shapely.contains_xy(ground, x, y)
        sizes[block][inside] = patches.sizes_at(np.column_stack([x[inside], y[inside]]))
    outline = coverage.area.corners.T
    if coverage.sampled_share is not None:
        axes.fill(*outline, color=_UNMEASURED, zorder=-1, label="not sampled")
    _draw_sizes(axes, coverage, sizes, (x0, x1, y0, y1))
    axes.plot(*outline, color=_INK, linewidth=0.6)
    if worst := coverage.worst_patch:
        (star,) = axes.plot(worst.x, worst.y, "*", color="white", label="worst patch", zorder=4)
        star.set(markeredgecolor=_INK, markersize=12)
    # The smallest blind spots would be lost between pixels.
    pixel = (x1 - x0) * (y1 - y0) / _PIXELS**2
    if specks := [spot[1:] for spot in coverage.blind_spots if spot.size < 25 * pixel]:
        x, y = np.array(specks).T
        axes.scatter(x, y, 70, facecolors="none", edgecolors=_BLIND, zorder=3)
    # A long strip is stretched, or it would be a hairline.
    axes.set_aspect("equal" if 0.05 < (y1 - y0) / (x1 - x0) < 20 else "auto")
    axes.use_sticky_edges = False
    axes.margins(0.02)


def _draw_line(axes: Axes, coverage: Coverage) -> None:
    (_, patches), length = coverage.maps[0], coverage.area.size
    start, end = coverage.area.corners
    shares = (np.arange(4 * _PIXELS) + 0.5) / (4 * _PIXELS)
    along = _shaken(shares * length, length / len(shares), coverage, np.random.default_rng(0))
    sizes = patches.sizes_at(start + np.outer(along / length, end - start))
    _draw_sizes(axes, coverage, sizes[None], (0, length, -1, 1))
    x, y = start.round(2) + 0.0
    axes.set(xlabel=f"distance along the line from ({x:.12g}, {y:.12g}) (m)", ylabel="", yticks=[])
    axes.set(aspect="auto", xlim=(-0.02 * length, 1.02 * length))


def _shaken(middles: Floats, pixel: float, coverage: Coverage, rng: np.random.Generator) -> Floats:
    """Move to a random place in each pixel if patches are as small, or a grid shows as moire."""
    if pixel < (coverage.mean_patch or 0) / 4:
        return middles
    return middles + rng.uniform(-pixel / 2, pixel / 2, middles.shape)


def _along_line(coverage: Coverage, places: Floats) -> Floats:
    start, end = coverage.area.corners
    return np.outer((places - start) @ (end - start) / coverage.area.size, (1, 0))


def _draw_sizes(
    axes: Axes, coverage: Coverage, sizes: Floats, extent: tuple[float, float, float, float]
) -> None:
    largest = coverage.worst_patch.size if coverage.worst_patch else 1.0
    # Blind ground is drawn as a negative size, which takes the colour for "under".
    image = axes.imshow(
        np.where(np.isinf(sizes), -largest, sizes),
        cmap=colormaps["viridis"].with_extremes(under=_BLIND),
        vmin=0,
        vmax=largest,
        origin="lower",
        extent=extent,
        interpolation="nearest",
    )
    if coverage.worst_patch:
        axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.03, 1)), label="patch size (m)")
    if coverage.blind_spot_count:
        axes.plot([], [], "s", color=_BLIND, label="blind")


def _draw_passages(axes: Axes, plan: Plan) -> None:
    places = {s.id: (s.x, s.y) for s in plan.site.sensors if s.x is not None}
    edges = plan.site.graph.edges if plan.site.graph else ()
    ways = [(places[e.start], places[e.end]) for e in edges if {e.start, e.end} <= places.keys()]
    if ways:
        axes.add_collection(LineCollection(list(np.array(ways)), color="#94a3b8", label="edge"))
    if plan.corridor:
        axes.plot(*plan.corridor.places.T, color="#0072b2", label="corridor")
    axes.set_aspect("equal", adjustable="datalim")


def _draw_regions(axes: Axes, division: Division, line: Coverage | None) -> None:
    """On a `line`, only the regions' numbers are drawn."""
    middles = np.array([(region.x, region.y) for region in division.regions])
    if line:
        middles = _along_line(line, middles) + np.array([0, 0.5])
    else:
        for colour, width, label in (("white", 3.0, None), (_INK, 1.2, "region border")):
            borders = LineCollection(division.borders, color=colour, linewidth=width, zorder=2.5)
            borders.set_label(label)
            axes.add_collection(borders, autolim=False)
    if len(middles) <= _MAX_NUMBERED_REGIONS:
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": _INK}
        for region, (x, y) in zip(division.regions, middles.tolist(), strict=True):
            axes.annotate(str(region.number), (x, y), ha="center", va="center", bbox=box, zorder=5)


def _draw_sensors(axes: Axes, places: Floats, faulty: Mask) -> None:
    # More markers than this would hide the map.
    for chosen, marker, label, most in (
        (~faulty, "o", "sensor", 25),
        (faulty, "X", "dead or stuck", 60),
    ):
        if 0 < (count := int(chosen.sum())) <= _MAX_MARKERS or (count and not axes.images):
            size = float(np.clip(most * 100 / count, 4, most))
            x, y = places[chosen].T
            axes.scatter(
                x,
                y,
                size,
                "white",
                marker=marker,
                edgecolors=_INK,
                linewidths=0.5,
                label=label,
                zorder=3,
            )
