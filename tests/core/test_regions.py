"""A field that is cut into regions, with every note delivered."""

import math
from collections import Counter
from itertools import combinations, pairwise

import numpy as np
import pytest
from tests.core.following import FIELD, Follower, crossing, errors, follow, sensed
from tests.core.region_rig import cut_up

from motewatch import Detection, InputError, OutageMark, Sensor, Site, create_tracker, load_site
from motewatch.simulate import grid_site
from motewatch.site.model import Reports
from motewatch.tracking import updates_of
from motewatch.tracking.hierarchy import Dealer, create_region_tracker, cut_of

CUT = cut_up(FIELD)  # its borders are x = 27.5 and y = 27.5

WALKS = {
    "across": lambda scan: [(-6 + 1.4 * scan, 12.0)],
    "along a border": lambda scan: [(27.5, -6 + 1.4 * scan)],
    "weaving along one": lambda scan: [(-6 + 1.4 * scan, 27.5 + 4 * math.sin(scan / 5))],
    "through the corner": lambda scan: [(-5 + 1.35 * scan, -5 + 1.35 * scan)],
    "round the corner": lambda scan: [
        (27.5 + 9 * math.cos(scan / 7), 27.5 + 9 * math.sin(scan / 7))
    ],
    "born on a border": lambda scan: [(27.5, 14.0)],
    "born in the corner": lambda scan: [(27.5 + 0.3 * scan, 27.5)],
    "gone in the margin": lambda scan: [(-4 + 0.75 * scan, 44.0)],
    "side by side": lambda scan: [(21.0, -6 + 1.4 * scan), (34.0, -6 + 1.4 * scan)],
    "crossing on a border": lambda scan: [
        (1.2 * scan, y + v * scan) for y, v in ((0, 0.6), (28, -0.6))
    ],
}
SCANS = 46


@pytest.mark.parametrize("walk", WALKS)
def test_each_target_has_one_track(walk):
    path = WALKS[walk]
    seen = follow(CUT, sensed(path, SCANS, p_false=0.02))
    assert len(seen.tracks) == len(path(0))
    for points in seen.tracks.values():
        assert len(points) > SCANS - 8
        assert {b.time - a.time for a, b in pairwise(points)} == {1}
        gaps = [[math.dist(p[1:3], place) for place in path(round(p.time))] for p in points]
        assert np.mean(gaps, 0).min() < 1.6
    for scan in range(8, SCANS - 2):
        assert seen.live[scan].keys() == seen.tracks.keys(), scan


def test_a_crossing_is_one_hand_off_and_a_walk_along_a_border_is_few():
    counts = []
    for walk in "across", "along a border":
        tracker = create_tracker(CUT)
        Follower(updates_of(tracker, sensed(WALKS[walk], SCANS), 1.0))
        counts.append(tracker.handoffs)
    assert counts[0] == 1
    assert 1 <= counts[1] <= 4


def test_late_packets_and_an_outage_on_a_border_leave_one_track_and_count_once():
    random = np.random.default_rng(1)
    rows = [r for r in sensed(crossing, 62) if not 29 <= r.time < 32]
    rows = [r._replace(arrival=r.time + random.choice([0, 0, 0, 2, 3])) for r in rows]
    rows += [OutageMark(29, True), OutageMark(32, False), OutageMark(5, True, "65")]
    rows += [Detection(7, "stranger"), Detection(1, "65", arrival=50)]
    rows.sort(key=lambda row: row.arrival or row.time)
    cut, whole = follow(CUT, rows), follow(FIELD, rows)
    (points,) = cut.tracks.values()
    assert np.mean(errors(points, crossing)) < 1
    assert cut.updates[-1].counts == whole.updates[-1].counts
    assert min(cut.updates[-1].counts[:3]) > 0
    assert [name for update in cut.updates for name in update.unknown_sensors] == ["stranger"]


def test_evidence_faults_and_figures_come_once_for_a_sensor_that_four_regions_see():
    middle = next(s.id for s in FIELD.sensors if (s.x, s.y) == (30, 30))
    rows = sensed(crossing, 130, stuck={middle})
    found = []
    for site in CUT, FIELD:
        tracker = create_tracker(site, evidence=True)
        seen = Follower(updates_of(tracker, rows, 1.0))
        changes = [c for update in seen.updates for c in update.tracks if c.id in seen.tracks]
        found.append(Counter(item for change in changes for item in change.evidence))
        assert [f for update in seen.updates for f in update.faults] == [(middle, "stuck")]
        figures = tracker.learned(slice(None))
        assert [each.sensor for each in figures] == [sensor.id for sensor in FIELD.sensors]
        assert tracker.learned(slice(60, 90, 7)) == figures[60:90:7]
    assert set(found[0].values()) == {1}
    assert (found[0] & found[1]).total() > 0.95 * (found[0] | found[1]).total()


def test_position_reports_are_cut_by_their_bounds():
    site = Site(name="radar", reports=Reports(sigma=0.5, bounds=(0, 0, 100, 100)))
    noise = np.random.default_rng(0).normal(0, 0.5, (60, 2)).tolist()
    rows = [
        Detection(n, x=5 + 1.5 * n + dx, y=5 + 1.5 * n + dy) for n, (dx, dy) in enumerate(noise)
    ]
    seen = follow(cut_up(site), rows, evidence=True)
    assert [len(points) for points in seen.tracks.values()] == [60]
    evidence = [time for u in seen.updates for change in u.tracks for time, _ in change.evidence]
    assert len(set(evidence)) == len(evidence) >= 58


def test_a_long_silence_is_skipped_even_while_level_sensors_hold_a_track():
    site = cut_up(grid_site("level", 8, 4, 5.0, radius=6.0, reporting="level"), grid=(2, 1))
    rows = [Detection(0, s.id) for s in site.sensors if math.dist((s.x, s.y), (17, 8)) < 6]
    tracker = create_tracker(site)
    tracker.feed(rows)
    updates = tracker.advance(1e7) + tracker.advance(1e7 + 5) + tracker.finish()
    assert len(updates) < 320
    assert Follower(updates).tracks


def test_a_site_of_one_region_is_tracked_whole():
    rows = sensed(crossing, 20)
    whole = follow(FIELD, rows).updates
    assert follow(cut_up(FIELD, grid=(1, 1)), rows).updates == whole
    assert cut_of(cut_up(FIELD, supernodes=[(20, 20), (900, 0)])) is None


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_cut_and_the_deal_agree_with_plain_distances(seed):
    random = np.random.default_rng(seed)
    places = random.uniform(0, 200, (400, 2)) + 5e6 * seed
    centres = random.uniform(0, 200, (9, 2)) + 5e6 * seed
    sensors = tuple(Sensor(id=str(n), x=x, y=y, radius=4) for n, (x, y) in enumerate(places))
    far = (-1e4, -1e4)
    site = cut_up(Site(name="a", sensors=sensors), supernodes=[far, *centres.tolist()], margin=7)
    cut, apart = cut_of(site), np.linalg.norm(places[:, None] - places, axis=2)
    nearest = np.linalg.norm(places[:, None] - centres, axis=2).argmin(1)
    assert (cut.count, cut.owners.tolist()) == (9, nearest.tolist())
    dealer, fired = Dealer(site, cut), random.integers(0, 400, 300).tolist()
    dealer.feed([*(Detection(0, str(n)) for n in fired), OutageMark(0.1, True)])
    (deal,) = dealer.advance(0.5)
    for region, order in enumerate(deal.orders):
        seen = cut.sensors(region).tolist()
        assert set(np.flatnonzero(apart[nearest == region].min(0) <= 7)) <= set(seen)
        assert len(seen) < 2 * (nearest == region).sum() + 10
        *dealt, mark = order.events["sensor"].tolist()
        assert ([seen[n] for n in dealt], mark) == ([n for n in fired if n in seen], -1)
    for one, other in combinations(range(9), 2):
        assert (other in cut.neighbours(one)) == (one in cut.neighbours(other))
        if apart[nearest == one][:, nearest == other].min() <= 7:
            assert other in cut.neighbours(one)


def test_a_state_fits_only_its_own_cut_and_region():
    cut = cut_of(CUT)
    with pytest.raises(InputError, match="other sensors or settings"):
        create_region_tracker(CUT, cut, 0).restore(create_region_tracker(CUT, cut, 1).save())
    state = create_tracker(CUT).save()
    for other in FIELD, cut_up(FIELD, grid=(2, 1)), cut_up(FIELD, grid=(2, 2), margin=9):
        with pytest.raises(InputError, match="other sensors or settings"):
            create_tracker(other).restore(state)
    create_tracker(cut_up(FIELD, grid=(2, 2), wait=9)).restore(state)


SENSORS = (
    '[sensors]\nradius = 4\nlist = [{ id = "a", x = 0, y = 0 }, { id = "b", x = 40, y = 40 }]\n'
)


@pytest.mark.parametrize(
    ("top", "table", "line", "cause"),
    [
        (SENSORS, "", 5, "needs either grid"),
        (SENSORS, "grid = [2, 2]\nsupernodes = [[0, 0]]", 5, "needs either grid"),
        (SENSORS, "grid = [0, 2]", 6, "greater than or equal to 1"),
        (SENSORS, "grid = [2]", 6, "too few items"),
        (SENSORS, "grid = [1000, 1000]", 6, "the limit is 1,024"),
        (SENSORS, "grid = [20, 1]", 6, "2 m wide, which is under half the margin of 12.5 m"),
        (SENSORS, "supernodes = []", 6, "from 1 to 1,024"),
        (SENSORS, "supernodes = [[1, 1], [1, 1]]", 6, "within half the margin"),
        (SENSORS, "grid = [2, 2]\nmargin = -1", 7, "margin"),
        ('tracker = "occam"\n' + SENSORS, "grid = [2, 2]", 6, "is for the mcmcda tracker"),
        ("[reports]\n", "grid = [2, 2]", 4, "needs bounds"),
        ('[sensors]\nlist = [{ id = "a" }]\n', "grid = [2, 2]", 5, "needs x and y"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, top, table, line, cause):
    path = tmp_path / "site.toml"
    path.write_text(f'name = "a"\n{top}[regions]\n{table}\n')
    with pytest.raises(InputError, match=cause) as refusal:
        load_site(path)
    assert refusal.value.line == line


def test_a_tracker_chosen_over_the_files_runs_uncut(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(f'name = "a"\n{SENSORS}[regions]\ngrid = [2, 2]\n')
    assert cut_of(load_site(path)).count == 2
    assert cut_of(load_site(path, tracker="occam")) is None
