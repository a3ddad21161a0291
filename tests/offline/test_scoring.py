"""The scores, on cases worked out by hand and against a search through every pairing."""

import math
from itertools import permutations

import numpy as np
import pytest

from motewatch import InputError
from motewatch.scoring import read_tracks, read_truth, score_paths


def line(times, y=0.0, *, start=0.0):
    return [(start + time, time, y) for time in times]


def test_a_constant_offset_is_the_gospa():
    score = score_paths({"a": line(range(10))}, {"1": line(range(10), y=1.5)})
    assert score.gospa == score.mean_error == score.max_error == 1.5
    assert (score.idf1, score.switches, score.false_tracks) == (1, 0, 0)


def test_reporting_nothing_costs_half_the_cutoff():
    score = score_paths({"a": line(range(10))}, {}, cutoff=3)
    assert (score.gospa, score.idf1, score.missed) == (1.5, 0, 1)
    assert math.isnan(score.mean_error)


def test_a_track_is_interpolated_but_never_extended():
    score = score_paths({"a": line(range(10))}, {"1": line([2, 6])})
    assert (score.missed, score.false, score.max_error) == (0.5, 0, 0)


def test_a_broken_track_is_one_switch():
    score = score_paths({"a": line(range(10))}, {"1": line(range(6)), "2": line(range(6, 10))})
    assert (score.gospa, score.idf1, score.switches, score.false_tracks) == (0, 0.6, 1, 0)


def test_a_track_costs_even_when_nobody_is_there():
    tracks = {"1": line(range(10)), "2": line(range(5), start=1.7e9)}
    score = score_paths({"a": line(range(10))}, tracks)
    assert (score.gospa, score.false, score.false_tracks) == (1.25, 0.5, 1)


def test_unscored_truth_is_free_to_find_and_to_miss():
    truth = {"a": [(time, time, 0, time >= 4) for time in range(10)]}
    for times in (range(10), range(4, 10)):
        score = score_paths(truth, {"1": line(times)})
        assert (score.gospa, score.idf1, score.false_tracks) == (0, 1, 0)


def test_without_targets_every_track_is_false():
    score = score_paths({}, {"1": line(range(3)), "2": line([7])})
    assert (score.false_tracks, score.targets) == (2, 0)
    assert math.isnan(score.gospa)


def test_tenths_of_unix_seconds_stay_on_their_grid():
    path = line(np.arange(5000) / 10, start=1.7e9)
    pieces = {first: path[first : first + 500] for first in range(0, 5000, 500)}
    score = score_paths({"a": path}, pieces)
    assert (score.missed, score.false, score.switches) == (0, 0, 9)


def test_a_span_too_long_to_compare_is_refused():
    with pytest.raises(InputError, match="count time in seconds"):
        score_paths({"a": line(range(3))}, {"1": line([0, 1e10])})


def pairings(left, right):
    """Yield every way to pair some of `left` with some of `right`."""
    for choice in set(permutations([*right, *[None] * len(left)], len(left))):
        yield [(a, b) for a, b in zip(left, choice, strict=True) if b is not None]


def brute_force(truth, tracks, cutoff):
    cost = wanted = offered = switches = 0
    last, near, paired = {}, [], []
    for time in range(12):
        real, found = (
            {name: row[1:] for name, rows in paths.items() for row in rows if row[0] == time}
            for paths in (truth, tracks)
        )
        gap = {(a, b): math.dist(real[a][:2], found[b]) for a in real for b in found}
        best = min(
            (p for p in pairings(list(real), found) if all(gap[pair] < cutoff for pair in p)),
            key=lambda pairs: sum(gap[pair] - cutoff for pair in pairs),
        )
        paired += [b for _, b in best]
        scored = {a for a in real if real[a][2]}
        counted = set(found) - {b for a, b in best if a not in scored}
        wanted, offered = wanted + len(scored), offered + len(counted)
        cost += cutoff / 2 * (len(scored) + len(counted))
        for a, b in best:
            if a in scored:
                cost += gap[a, b] - cutoff
                switches += last.setdefault(a, b) != b
                last[a] = b
        near += [(a, b) for a in scored for b in counted if gap[a, b] < cutoff]
    kept = max(sum(map(near.count, naming)) for naming in pairings(list(truth), tracks))
    false_tracks = sum(2 * paired.count(name) < len(rows) for name, rows in tracks.items())
    return cost / wanted, 2 * kept / (wanted + offered), switches, false_tracks


@pytest.mark.parametrize("seed", range(30))
def test_scores_match_a_search_through_every_pairing(seed):
    random = np.random.default_rng(seed)

    def scatter():
        times = range(random.integers(0, 5), random.integers(7, 13))
        return [(time, *random.uniform(0, 8, 2)) for time in times]

    truth = {name: [(*row, random.random() < 0.8) for row in scatter()] for name in "abc"}
    tracks = {name: scatter() for name in "1234"[: 1 + seed % 4]}
    score = score_paths(truth, tracks, cutoff=3)
    figures = (score.gospa, score.idf1, score.switches, score.false_tracks)
    assert figures == pytest.approx(brute_force(truth, tracks, 3))


def test_files_are_read_in_time_order_with_dates_and_guarded_names(tmp_path):
    path = tmp_path / "truth.csv"
    path.write_text("Time;Target;X;Y;Scored\n1970-01-01T00:00:02Z;'=a;3;4;FALSE\n1;'=a;1;2;1\n")
    assert {name: rows.tolist() for name, rows in read_truth(path).items()} == {
        "=a": [[1, 1, 2, 1], [2, 3, 4, 0]]
    }


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_truth, "time,track,x,y\n", "line 1: the header has no 'target' column"),
        (read_truth, "time,target,x,y,scored\n0,a,0,0,2\n", "line 2: scored must be 1 or 0"),
        (read_tracks, "time,track,x,y\n0,a,0,0\n1,a,nan,0\n", "line 3: x must be a number"),
        (read_tracks, "time,track,x,y\nnoon,a,0,0\n", "line 2: time must be seconds"),
        (read_tracks, "time,track,x,y\n0,,0,0\n", "line 2: track is empty"),
        (read_tracks, "time,track,x,y\n1,a,0,0\n0,a,0,0\n1,a,5,0\n", "line 4: .* on line 2"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, reader, text, message):
    path = tmp_path / "paths.csv"
    path.write_text(text)
    with pytest.raises(InputError, match=f"paths.csv, {message}"):
        reader(path)
