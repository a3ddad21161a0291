"""`simulate`, `track` and `score` in a chain, on sites whose truth names sensors."""

import csv
import json
import shutil
from itertools import pairwise
from pathlib import Path

import pytest
from matplotlib.image import imread

from motewatch import TrackPoint, load_site
from motewatch_service.cli.plot_views import view_of
from motewatch_service.examples import example_folder

SIMULATE = "simulate site.toml -o trace.csv --truth truth.csv --duration 200"
TRACK = "track site.toml trace.csv -o tracks.csv"


def use_example(name):
    shutil.copytree(example_folder(name), ".", dirs_exist_ok=True)


def table(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def score_of(run):
    return json.loads(run("score truth.csv tracks.csv --json").out)


@pytest.mark.parametrize(
    ("options", "names"), [("", "1 2"), ("--tags --targets 3", "tag1 tag2 tag3")]
)
def test_people_on_a_graph_are_found_at_their_sensors(run, options, names):
    use_example("graph")
    run(f"{SIMULATE} {options}")
    assert {row["target"] for row in table("truth.csv")} == set(names.split())
    run(f"{TRACK} --live")
    assert score_of(run)["missed"] < 0.25
    run(f"{TRACK} --plot tracks.png")
    assert score_of(run)["missed"] < 0.15
    assert {(row["track"], row["x"]) for row in table("tracks.csv")} == {
        (n, "") for n in names.split()
    }
    assert imread("tracks.png").std() > 0


def test_passages_have_the_directions_and_times_of_the_truth(run):
    use_example("corridor")
    run(f"{SIMULATE} --loss 0.02 --max-delay 0.2 --dead 0.08")
    run(f"{TRACK} --passages passages.csv --plot tracks.png")
    truth, trace = table("truth.csv"), table("trace.csv")
    assert len({row["sensor"] for row in trace}) == 12
    assert score_of(run)["identity"] > 0.9
    true = set()
    for target in {row["target"] for row in truth}:
        own = [row for row in truth if row["target"] == target]
        direction = "forward" if int(own[-1]["sensor"]) > int(own[0]["sensor"]) else "backward"
        true.add((direction, float(own[-1]["time"]) - float(own[0]["time"])))
    found = {(row["direction"], float(row["travel_time"])) for row in table("passages.csv")}
    assert len(found & true) > 0.7 * len(true)
    assert {direction for direction, _ in found & true} == {"forward", "backward"}


def test_a_corridor_is_plotted_by_the_distance_along_its_bends():
    view = view_of(load_site(example_folder("corridor") / "site.toml"))
    assert view.position(TrackPoint(1.7e9, 28, 6, sensor="7"), 0) == (0, 30)
    assert view.position(TrackPoint(1.7e9 + 9, 38, 12), 0) == (9, 42)


@pytest.mark.parametrize(
    ("example", "line", "cause"),
    [
        ("graph", f"{SIMULATE} --pairs 0.5", "--pairs has no meaning"),
        ("graph", f"{SIMULATE} --targets 1.5", "whole number"),
        ("graph", f"{SIMULATE} --motion legs", "wander or erratic"),
        ("graph", "simulate site.toml --pty --tags", "no tag"),
        ("graph", f"{TRACK} --passages passages.csv", "needs the corridor tracker"),
        ("corridor", f"{SIMULATE} --stuck 0.1", "--stuck has no meaning"),
        ("corridor", f"{TRACK} --passages tracks.csv", "also given to -o"),
        ("field", f"{SIMULATE} --tags", "--tags has no meaning"),
    ],
)
def test_options_that_do_not_suit_the_site_are_refused(run, example, line, cause):
    use_example(example)
    assert cause in run(line, status=2).err


def test_a_site_without_edges_learns_them_and_then_tracks_with_what_it_learned(run, tmp_path):
    names = ["=hall", "kitchen", "stairs", "study", "attic"]
    (tmp_path / "sensors.csv").write_text("\n".join(["id", *names]))
    (tmp_path / "edges.csv").write_text("\n".join(["from,to", *map(",".join, pairwise(names))]))
    site = 'name = "a"\ntracker = "graph"\n[sensors]\nfile = "{}sensors.csv"\np_false = 0\n'
    edges = '[graph]\nedges = "{}edges.csv"\np_stay = 0.3\n'
    (tmp_path / "true.toml").write_text(site.format("") + edges.format(""))
    (tmp_path / "bare.toml").write_text(site.format(""))
    (tmp_path / "site.toml").write_text(site.format("learned-") + edges.format("learned-"))
    run("simulate true.toml -o trace.csv --truth truth.csv --tags --targets 2 --duration 900")
    assert "`motewatch learn`" in run("track bare.toml trace.csv -o tracks.csv", 2).err
    assert "Proposed 4 edges" in run("learn bare.toml trace.csv").err
    stays = [float(row["p"]) for row in table("learned-edges.csv") if row["from"] == row["to"]]
    assert stays == pytest.approx([0.3] * 5, abs=0.08)
    run("track site.toml trace.csv -o tracks.csv")
    assert json.loads(run("score truth.csv tracks.csv --json").out)["identity"] > 0.85
