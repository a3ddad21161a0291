"""The planner's figures, against closed forms and arrangements built another way."""

import math
from collections import defaultdict
from itertools import product

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

from motewatch import InputError, Sensor, Site
from motewatch.planning import plan_site, windows
from motewatch.planning.grid_patches import worst_grid_patch
from motewatch.planning.spacing import suggest_spacing
from motewatch.site import Edge


def site_of(places, radius=None, **settings):
    """Each place is (x, y), or (x, y, the sensor's other keys)."""
    sensors = [
        Sensor(**{"id": str(n), "x": x, "y": y, "radius": radius, **dict(*more)})
        for n, (x, y, *more) in enumerate(places)
    ]
    return Site(name="test", sensors=sensors, **settings)


def grid(count, spacing):
    return [(x * spacing, y * spacing) for x, y in product(range(count), repeat=2)]


def box(x0, y0, x1, y1):
    return (x0 + x1) / 2, (y0 + y1) / 2, {"polygon": [(x0, y0), (x0, y1), (x1, y1), (x1, y0)]}


def warned(site):
    return {w.kind: list(w.sensors) for w in plan_site(site).warnings if w.kind != "tracker"}


def shape_of(sensor):
    if sensor.polygon:
        return shapely.Polygon(sensor.polygon)
    return shapely.Point(sensor.x, sensor.y).buffer(sensor.radius, quad_segs=96)


def arrangement(sensors, area):
    """Return each patch's diameter and area, and the blind area, from the faces between rims."""
    shapes = [shape_of(sensor) for sensor in sensors]
    rims = shapely.union_all(shapely.boundary([area, *shapes]))
    faces = defaultdict(list)
    for face in shapely.polygonize(rims.geoms).geoms:
        if area.contains(point := face.point_on_surface()) and face.area > 1e-7 * area.area:
            faces[tuple(np.flatnonzero(shapely.contains(shapes, point)))].append(face)
    blind = sum(face.area for face in faces.pop((), []))
    patches = [shapely.MultiPolygon(pieces) for pieces in faces.values()]
    diameters = [pdist(shapely.get_coordinates(p.convex_hull)).max() for p in patches]
    return np.array(diameters), shapely.area(patches), blind


@pytest.mark.parametrize("seed", range(4))
def test_disks_and_polygons_match_their_arrangement(seed):
    rng = np.random.default_rng(seed)
    offset = 1e7 * (seed % 2)
    disks = rng.uniform((0, 0, 2), (40, 30, 8), (25, 3))
    ell = np.array([(0, 0), (14, 0), (14, 3), (3, 3), (3, 12), (0, 12)]) + rng.uniform(0, 30, 2)
    places = [(x + offset, y + offset, {"radius": radius}) for x, y, radius in disks]
    places.append((offset, offset, {"polygon": (ell[:: (-1) ** seed] + offset).tolist()}))
    site = site_of(places)
    area = shapely.MultiPoint(np.vstack([disks[:, :2], ell]) + offset).convex_hull
    diameters, areas, blind = arrangement(site.sensors, area)

    coverage = plan_site(site).coverage
    assert coverage.area.size == pytest.approx(area.area)
    assert coverage.covered_share == pytest.approx(1 - blind / area.area, abs=1e-3)
    assert coverage.mean_patch == pytest.approx(np.average(diameters, weights=areas), rel=0.01)
    assert coverage.worst_patch.size == pytest.approx(diameters.max(), rel=0.01)
    for spot in coverage.blind_spots:
        assert not any(shapely.contains_xy(shape_of(s), spot.x, spot.y) for s in site.sensors)


def test_a_patch_in_two_pieces_is_measured_across_both():
    coverage = plan_site(site_of([box(0, 0, 12, 5), box(1, 0, 11, 5)])).coverage
    assert coverage.worst_patch.size == pytest.approx(13, rel=0.005)


def test_blind_spots_and_certain_cover_of_a_grid():
    site = site_of([(x, y, {"inner_radius": 4}) for x, y in grid(4, 10)], 5.001)
    coverage = plan_site(site).coverage
    assert coverage.covered_share == pytest.approx(math.pi / 4, abs=2e-3)
    assert coverage.certain_share == pytest.approx(math.pi * 0.16, abs=2e-3)
    assert sorted((s.x // 10, s.y // 10) for s in coverage.blind_spots) == grid(3, 1)
    assert coverage.law == pytest.approx(100 / 5.001)


@pytest.mark.parametrize(("radius", "spots"), [(7.05, 4), (7.0711, 0)])
def test_blind_spots_open_where_the_diagonal_is_out_of_reach(radius, spots):
    assert plan_site(site_of(grid(3, 10), radius)).coverage.blind_spot_count == spots


def test_a_dead_sensor_leaves_its_ground_blind():
    places = [box(x, 0, x + 2, 2) for x in (0, 2, 4, 6)]
    places[0][2]["fault"] = "dead"
    coverage = plan_site(site_of(places)).coverage
    assert coverage.covered_share == pytest.approx(0.75)
    assert coverage.blind_spots == [pytest.approx((4, 1, 1))]
    assert warned(site_of(places, period=0.5)) == {"fault": ["0"]}


@pytest.mark.parametrize("places", [grid(2, 5), [(0, 0), (5, 0)]])
def test_a_site_of_dead_sensors_covers_nothing(places):
    coverage = plan_site(site_of([(*p, {"fault": "dead"}) for p in places], 9)).coverage
    assert (coverage.covered_share, coverage.worst_patch, coverage.law) == (0, None, None)


def test_one_sensor_is_measured_across_its_disk():
    coverage = plan_site(site_of([(3, 4)], 2)).coverage
    assert (coverage.area.dimensions, coverage.covered_share) == (1, 1)
    assert coverage.worst_patch == pytest.approx((4, 3, 4))


def test_a_slanted_line_matches_brute_force():
    rng = np.random.default_rng(1)
    along, radii = np.sort(rng.uniform(0, 100, 20)), rng.uniform(1, 6, 20)
    places = [(0.6 * a, -0.8 * a, {"radius": r}) for a, r in zip(along, radii, strict=True)]
    points = np.linspace(along[0], along[-1], 50_000)
    signatures = (np.abs(points[:, None] - along) < radii) @ 2 ** np.arange(20)
    patches = [points[signatures == s] for s in np.unique(signatures) if s]
    sizes = [np.ptp(patch) for patch in patches]

    coverage = plan_site(site_of(places)).coverage
    assert coverage.area.dimensions == 1
    assert coverage.covered_share == pytest.approx((signatures > 0).mean(), abs=1e-3)
    assert coverage.blind_spot_count == (np.diff(signatures > 0)).sum() / 2 > 0
    assert coverage.worst_patch.size == pytest.approx(max(sizes), abs=0.01)
    mean = np.average(sizes, weights=[len(patch) for patch in patches])
    assert coverage.mean_patch == pytest.approx(mean, abs=0.01)


@pytest.mark.parametrize(("count", "radius", "inner"), [(50, 4, 2.5), (12, 200, 35)])
def test_a_sample_agrees_with_the_whole(monkeypatch, count, radius, inner):
    places = np.random.default_rng(2).uniform(0, count * 5, (count**2, 2))
    site = site_of([(x, y, {"inner_radius": inner}) for x, y in places], radius)
    whole = plan_site(site).coverage
    monkeypatch.setattr(windows, "MAX_WHOLE_SENSORS", 100)
    monkeypatch.setattr(windows, "_WINDOW_CHORDS", 5000)
    monkeypatch.setattr(windows, "WINDOWS", 36)
    sample = plan_site(site).coverage
    assert whole.sampled_share is None
    assert 0 < sample.sampled_share < 0.5
    assert sample.covered_share == pytest.approx(whole.covered_share, abs=0.03)
    assert sample.certain_share == pytest.approx(whole.certain_share, abs=0.03)
    assert 0 < sample.mean_patch <= whole.mean_patch * 1.05
    if radius < 100:
        assert sample.mean_patch == pytest.approx(whole.mean_patch, rel=0.05)


def brute_worst(spacing, radius, dimensions, points_per_side):
    """Return the worst patch and the least cover among points spread over 1.5 cells a side."""
    steps = np.linspace(-0.503, 1.001, points_per_side) * spacing
    points = np.array(list(product(steps, repeat=dimensions)))
    reach = math.ceil(radius / spacing) + 1
    sensors = np.array(list(product(range(-reach, reach + 1), repeat=dimensions))) * spacing
    seen = cdist(points, sensors) < radius
    patches = defaultdict(list)
    for point, signature in zip(points, np.packbits(seen, axis=1), strict=True):
        patches[signature.tobytes()].append(point)
    return max(pdist(p).max(initial=0) for p in patches.values()), seen.sum(axis=1).min()


@pytest.mark.parametrize(("radius", "worst"), [(1, 1), (1.25, 0.5), (1.4, 0.8), (3.05, 0.9)])
def test_rims_split_each_gap_of_a_row_in_two(radius, worst):
    assert worst_grid_patch(1, radius, 1, limit=2) == pytest.approx(worst)


@pytest.mark.parametrize(
    ("resolution", "dimensions", "points_per_side"),
    [(0.7, 1, 2000), (30, 1, 2000), (1, 2, 250), (4, 2, 150), (50, 2, 100), (4, 3, 36)],
)
def test_a_suggested_grid_reaches_the_resolution(resolution, dimensions, points_per_side):
    advice = suggest_spacing(resolution, 8, dimensions)
    worst, least_cover = brute_worst(advice.spacing, 8, dimensions, points_per_side)
    assert least_cover > 0
    assert 0.85 * advice.worst_patch < worst <= advice.worst_patch * 1.001
    assert advice.worst_patch <= resolution
    # It is not needlessly dense: a wider grid fails one way or the other.
    worst, least_cover = brute_worst(advice.spacing * 1.25, 8, dimensions, points_per_side)
    assert worst > resolution or least_cover == 0


def test_a_suggested_grid_passes_its_own_check_and_is_certain_everywhere():
    for resolution in (2, 30):
        advice = plan_site(site_of([(0, 0, {"inner_radius": 5})], 8), resolution, 2).spacing
        places = [(x, y, {"inner_radius": 5}) for x, y in grid(12, advice.spacing)]
        coverage = plan_site(site_of(places, 8)).coverage
        assert coverage.certain_share == 1
        assert coverage.worst_inner_patch.size == pytest.approx(advice.worst_patch, rel=0.02)


def test_a_resolution_too_fine_to_measure_is_refused():
    with pytest.raises(InputError, match=r"finest .* is 2 m"):
        suggest_spacing(0.5, 100, 3)


def test_duplicates_share_a_position_and_for_polygons_their_corners():
    wedges = [(5, 5, {"polygon": [(5, 5), (9, 5), (9, y)]}) for y in (1, 9, 9)]
    site = site_of([(0, 0), (3, 0), (0.0001, -0.0001), *wedges], 6)
    assert warned(site) == {"duplicate": ["0", "2", "4", "5"]}


@pytest.mark.parametrize("equal", [True, False])
def test_isolated_sensors_match_brute_force(equal):
    rng = np.random.default_rng(3)
    disks = rng.uniform((0, 0, 0.3), (100, 100, 2.6), (70, 3))
    places = [(x, y, {"radius": 4 if equal else root**2}) for x, y, root in disks]
    site = site_of(places + [box(x, 40, x + 3, 60) for x in (10, 50, 130)] * (not equal))
    shapes = np.array([shape_of(sensor) for sensor in site.sensors])
    alone = np.flatnonzero(shapely.intersects(shapes[:, None], shapes).sum(axis=1) == 1)
    assert warned(site)["isolated"] == [str(row) for row in alone]


@pytest.mark.parametrize(
    ("site", "longest"),
    [
        (site_of(grid(2, 3), 2.5), 2),
        (site_of([box(0, 0, 30, 1), box(0, 1, 30, 2)]), 0.4),
        (site_of([(0, 0), (10, 0), (15, 0)], tracker="corridor"), 2),
        (Site(name="radar", reports={"clutter": 1 / (100 * math.pi)}), 4),
    ],
)
def test_the_period_must_suit_the_speed(site, longest):
    assert "period" not in warned(site.model_copy(update={"period": longest * 0.99}))
    assert "period" in warned(site.model_copy(update={"period": longest * 1.01}))


def test_a_graph_needs_no_coordinates():
    pairs = ["01", "12", "20", "23>", "45", "66"]
    edges = [Edge(p[0], p[1], one_way=p.endswith(">")) for p in pairs]
    site = site_of([(None, None)] * 8, tracker="graph", graph={"edges": edges})
    assert plan_site(site).coverage is None
    assert plan_site(site).graph.pieces == 4
    assert warned(site) == {"isolated": ["6", "7"], "pieces": ["4", "5"], "one_way": ["3"]}


def test_a_corridor_is_checked_for_long_gaps_and_order():
    places = [(0, 0), (10, 0), (20, 0), (20, 10), (20, 30), (20, 20), (20, 90)]
    site = site_of(places, tracker="corridor")
    assert plan_site(site).corridor.gaps.tolist() == [10, 10, 10, 20, 10, 70]
    assert warned(site) == {"gap": ["6"], "order": ["4", "5"]}


def test_sensors_without_a_region_are_named_and_left_out():
    plan = plan_site(site_of([(0, 0), (4, 0), (None, None)], 3))
    assert plan.coverage.area.size == 4
    assert [warning.kind for warning in plan.warnings] == ["tracker", "no_range"]
