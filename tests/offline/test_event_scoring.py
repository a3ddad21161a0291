"""Links and identity, on cases worked out by hand and against a search through every naming."""

import math
from itertools import pairwise, permutations

import numpy as np
import pytest

from motewatch import InputError
from motewatch.scoring import score_events, score_files


def test_a_swap_costs_two_links_and_the_shorter_half():
    truth = [(time, name, f"{name}{time}") for time in range(10) for name in "ab"]
    tracks = [(t, str((name == "a") == (t < 7)), sensor) for t, name, sensor in truth]
    assert score_events(truth, tracks) == (16 / 18, 0.7, 0, 2, 2)


def test_rows_pair_up_once_and_within_two_milliseconds():
    truth = [(1.0, "a", "s"), (1.0, "b", "s"), (2.0, "a", "s"), (3.0, "a", "s")]
    tracks = [(1.002, "1", "s"), (1.5, "1", "s"), (1.998, "1", "s"), (3.003, "1", "s")]
    assert score_events(truth, tracks)[:3] == (0.5, 0.5, 0.5)


def test_no_truth_gives_no_figures():
    assert all(map(math.isnan, score_events([], [(0, "1", "s")])[:3]))


@pytest.mark.parametrize("seed", range(20))
def test_the_figures_are_those_of_brute_force(seed):
    random = np.random.default_rng(seed)
    targets, owners = random.choice(list("abc"), 14), random.choice(list("1234-"), 14)
    truth = [(n / 10, str(name), f"s{n % 3}") for n, name in enumerate(targets)]
    tracks = [(n / 10, str(name), f"s{n % 3}") for n, name in enumerate(owners) if name != "-"]

    def steps(names, among):
        return {pair for name in among for pair in pairwise(np.flatnonzero(names == name))}

    score = score_events(truth[::-1], tracks)
    true_steps = steps(targets, "abc")
    assert score.links == len(true_steps & steps(owners, "1234")) / len(true_steps)
    assert score.identity == max(
        np.mean([naming["abc".index(t)] == owner for t, owner in zip(targets, owners, strict=True)])
        for naming in permutations("1234", 3)
    )


def test_the_columns_of_the_truth_choose_the_measure(tmp_path):
    truth, tracks = tmp_path / "truth.csv", tmp_path / "tracks.csv"
    truth.write_text("time,target,sensor\n0,a,=s\n1,a,t\n")
    tracks.write_text("time,track,x,y,sensor\n0,7,,,'=s\n0.5,7,1,1,\n1,7,,,t\n")
    assert score_files(truth, tracks) == (1, 1, 0, 1, 1)
    truth.write_text("time,target,sensor\n0,a,s\n1,a,\n")
    with pytest.raises(InputError, match=r"truth\.csv.*3.*sensor is empty"):
        score_files(truth, tracks)
    truth.write_text("time,target,x,y,sensor\n0,a,1,2,s\n")
    tracks.write_text("time,track,x,y\n0,7,1,1\n")
    assert score_files(truth, tracks).gospa == 1
