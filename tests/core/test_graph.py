"""The graph tracker, through the public interface."""

import math
from dataclasses import replace

import numpy as np
import pytest

from core.following import Follower, assert_restoring_changes_nothing
from core.graph_scenes import counted, random_site, scored, torus, walked
from motewatch import Detection, InputError, OutageMark, Sensor, Site, create_tracker, track
from motewatch.scoring import score_events
from motewatch.traces import delivery_time
from motewatch.tracking import updates_of
from motewatch.tracking.graph import tags
from motewatch.tracking.graph.tagged import MAX_SILENT_SCANS

TORUS = torus()
HOME = torus(6, p_detect=0.7, p_false=0.001)
HOME = HOME.model_copy(
    update={
        "sensors": tuple(replace(sensor, reporting="level") for sensor in HOME.sensors),
        "graph": HOME.graph.model_copy(update={"p_stay": 0.7}),
    }
)


def follow(site, rows, **options):
    return Follower(updates_of(create_tracker(site, **options), rows, site.period), False)


def along(sensors, start=0, tag=None):
    return [Detection(start + n, str(s), tag=tag) for n, s in enumerate(sensors) if s]


def sensors_of(points):
    return [int(point.sensor) for point in points]


def test_tagged_targets_get_a_row_in_every_scan_under_their_tags():
    rows, truth = walked(TORUS, 300, targets=3, tags=True)
    tracks = follow(TORUS, rows).tracks
    assert sorted(tracks) == ["tag1", "tag2", "tag3"]
    assert all(np.all(np.diff([point.time for point in points]) == 1) for points in tracks.values())
    assert tracks["tag1"][0][1:6] == (None,) * 5
    assert scored(truth, tracks).identity > 0.87


def test_the_best_path_is_published_now_and_revised_later():
    updates = follow(TORUS, along([1, 2, None, 26], tag="a")).updates
    guess, revised = updates[2].tracks[0], updates[3].tracks[0]
    assert (len(guess.points), guess.final_count) == (1, 0)
    assert sensors_of(guess.points) != [14]
    assert (sensors_of(revised.points), revised.final_count) == ([14, 26], 2)


def test_second_order_transitions_help_where_people_seldom_turn_back():
    told, untold = torus(p_detect=0.6, turn_back=0.01), torus(p_detect=0.6)
    rows, truth = walked(told, 1500, targets=1, tags=True)
    with_it, without = (
        scored(truth, follow(site, rows).tracks).identity for site in (told, untold)
    )
    assert with_it > without + 0.01


def test_a_tag_that_falls_silent_pauses_and_goes_on_under_its_name():
    rows = along([1, 2, 3], tag="a") + along([77, 78], 500, "a") + along([5], 1e9, "a")
    follower = follow(TORUS, rows)
    assert [point.time for point in follower.tracks["a"]] == [0, 1, 2, 500, 501, 1e9]
    assert follower.live[MAX_SILENT_SCANS]
    assert not follower.live[MAX_SILENT_SCANS + 10]


def test_a_tag_that_turns_up_out_of_reach_is_followed_there():
    path = [1, 2, 3, 80, 81, 82]
    assert sensors_of(follow(TORUS, along(path, tag="a")).tracks["a"]) == path


def test_past_the_limit_on_tags_the_oldest_ends_and_no_name_is_used_twice(monkeypatch):
    monkeypatch.setattr(tags, "MAX_TAGS", 2)
    rows = [Detection(100 * n, "1", tag=tag) for n, tag in enumerate("abca")]
    rows += (Detection(400, "1", tag=tag) for tag in "xyz")
    follower = follow(TORUS, rows)
    assert len(follower.tracks) == 6
    assert follower.updates[-1].counts.dropped == 1


def test_a_tag_and_an_untagged_person_never_share_a_name():
    rows = along([1, 2, 3, 4, 5, 6], tag="1") + along([61, 62, 63, 64, 65, 66]) + along([9], 5, "2")
    tracks = follow(TORUS, sorted(rows, key=delivery_time)).tracks
    assert sorted(len(points) for points in tracks.values()) == [1, 6, 6]


@pytest.mark.parametrize("count", [3, None], ids=["known", "unknown"])
def test_untagged_people_are_told_apart_among_false_alarms(count):
    site = torus(20, count, p_false=0.001)
    rows, truth = walked(site, 250, 1, targets=3)
    found = list(track(site, rows, evidence=True))
    heard = {(row.time, row.sensor) for row in rows}
    credited = [(time, each.id, sensor) for each in found for time, sensor in each.evidence]
    assert 3 <= len(found) <= 3 + (count is None)
    assert score_events([t for t in truth if (t[0], t[2]) in heard], credited).links > 0.96
    assert len(credited) < 0.92 * len(rows)


def test_a_missed_detection_is_filled_in_along_the_edges():
    path = [1, 2, 3, 4, None, None, 7, 8]
    (points,) = follow(TORUS, along(path)).tracks.values()
    assert sensors_of(points) == [1, 2, 3, 4, 5, 6, 7, 8]


def test_with_no_count_people_come_and_go_and_stray_detections_make_nobody():
    rows = along(range(1, 11)) + along([100], 60) + along(range(61, 71), 200) + along([30], 400)
    tracks = follow(torus(p_false=0.0005), rows).tracks
    assert [(points[0].time, points[-1].time) for points in tracks.values()] == [(0, 9), (200, 209)]


def test_someone_who_sits_unheard_is_still_there_and_is_not_given_anothers_detections():
    sitter = [(0, 1), (2, 2), (4, 3), (700, 3), (702, 4)]
    walker = [(5 * n + 1, 19 + n % 6) for n in range(145)]
    rows = [
        Detection(time + 1.5 * (1 - value), str(sensor), value)
        for time, sensor in sitter + walker
        for value in (1, 0)
    ]
    first, second = follow(counted(HOME, 2), sorted(rows, key=delivery_time)).tracks.values()
    assert set(sensors_of(first[5:700])) == {3}
    assert first[-1].sensor == "4"
    assert set(sensors_of(second)) == set(range(19, 25))


def test_an_outage_is_no_silence():
    rows = along([1, 2, 3, 4, 5]) + along([6, 7, 8, 9], 400)
    marks = [OutageMark(4.5, True), OutageMark(399.4, False)]
    assert len(follow(TORUS, rows).tracks) == 2
    assert len(follow(TORUS, sorted(rows + marks, key=delivery_time)).tracks) == 1


def test_a_sensor_that_is_down_or_faulty_costs_a_path_nothing():
    rows = along([1, None, 14], tag="a")  # by way of 2 or of 13
    for sensor in ("2", "13"):
        marked = follow(TORUS, [OutageMark(0, True, sensor), *rows])
        sensors = tuple(replace(s, fault="dead") if s.id == sensor else s for s in TORUS.sensors)
        told = follow(TORUS.model_copy(update={"sensors": sensors}), rows)
        assert marked.tracks["a"][1].sensor == told.tracks["a"][1].sensor == sensor


def test_late_rows_take_their_place_once_the_delay_is_known():
    rows, truth = walked(TORUS, 300, targets=2, tags=True, max_delay_seconds=3)
    follower = follow(TORUS, rows)
    assert follower.updates[-1].counts.late > len(rows) / 2
    assert len(follower.live[200]) == 2
    assert scored(truth, follower.tracks).identity > 0.85


@pytest.mark.parametrize(
    ("site", "scenario"),
    [
        (torus(p_false=0.002), {"tags": True}),
        (torus(count=1, p_false=0.002), {"targets": 1}),
        (torus(p_false=0.002), {}),
        (counted(HOME, 3), {"motion": "erratic"}),
        (HOME, {"tags": True, "motion": "erratic"}),
    ],
    ids=["tags", "alone", "unknown count", "home", "home with tags"],
)
def test_a_restored_tracker_goes_on_exactly_as_an_unbroken_one(site, scenario):
    rows, _ = walked(site, 150, **({"targets": 3, "max_delay_seconds": 1.5} | scenario))
    assert_restoring_changes_nothing(site, rows)


def wild_rows(site, random):
    rows, time, rate = [], 0.0, 0.1
    for _ in range(120):
        time += random.choice(
            [1, 1, 1, 1, 1, 1, 0.3, 7, 90, 1e6], p=[0.16] * 6 + [0.015, 0.015, 0.008, 0.002]
        )
        rate = random.choice([0, 0.05, 0.3, 1]) if random.random() < 0.1 else rate
        if random.random() < 0.05:
            rows.append(OutageMark(time, random.random() < 0.5, random.choice(["", "0"]), time))
        for n in np.flatnonzero(random.random(len(site.sensors) + 1) < rate).tolist():
            moment, tag = (
                time - random.choice([0, 0, 0, 1, 3, 50]),
                random.choice([None, None, "a", "1"]),
            )
            rows.append(Detection(moment, str(n), int(random.random() < 0.7), time, tag))
    return [*rows, Detection(math.nan, "0", arrival=time)]


def run_wild(seeds):
    for seed in seeds:
        random = np.random.default_rng(seed)
        settings = {"beam": random.choice([0, 1, 30]), "turn_back": random.choice([1, 0.1])}
        settings |= {"pruning": random.choice(["none", "finite", "infinite"]), "horizon": 40}
        site = random_site(
            random, int(random.choice([2, 5, 12])), random.choice([0, 0.2]), **settings
        )
        kinds = random.choice(["pulse", "level"], len(site.sensors)).tolist()
        sensors = tuple(replace(s, reporting=k) for s, k in zip(site.sensors, kinds, strict=True))
        edges = tuple(edge._replace(overlap=random.random() < 0.3) for edge in site.graph.edges)
        graph = site.graph.model_copy(update={"edges": edges})
        site = counted(site, random.choice([None, 1, 3]))
        site = site.model_copy(update={"sensors": sensors, "graph": graph})
        assert follow(site, wild_rows(site, random), evidence=True).tracks, seed


def test_updates_keep_their_promises_on_odd_graphs_and_wild_input():
    run_wild(range(8))


def test_a_site_without_edges_is_told_how_to_get_them():
    with pytest.raises(InputError, match="`motewatch learn` proposes them"):
        create_tracker(Site(name="bare", tracker="graph", sensors=(Sensor(id="a"), Sensor(id="b"))))
