"""The disk trackers' examples, through the worker, Redis and history."""

import json
from itertools import pairwise

import pytest
from support.field import offline_paths, served_paths
from support.service import serving
from websockets.sync.client import connect

import motewatch
from motewatch.simulate import Scenario, sense_walks
from motewatch.traces import write_trace
from motewatch.tracking import updates_of
from motewatch_service.examples import example_folder


@pytest.mark.parametrize("name", ["occam", "particle"])
def test_a_replay_gives_the_polylines_of_track_and_is_found_between_vertices(name, tmp_path):
    site, trace = (example_folder(name) / file for file in ("site.toml", "trace.csv"))
    expected = offline_paths(site, trace)
    segments = ((track, *ends) for track, points in expected.items() for ends in pairwise(points))
    track, first, last = max(segments, key=lambda segment: segment[2].time - segment[1].time)
    time, x, y = ((a + b) / 2 for a, b in zip(first[:3], last[:3], strict=True))
    assert last.time - first.time > 4
    with serving("run", site, "--replay", trace, "--speed", 0, "--data", tmp_path) as service:
        service.command.wait_for_output("has finished")
        assert served_paths(service) == expected
        target = {target["id"]: target for target in service.items("/snapshot", at=time)}[track]
        assert (target["x"], target["y"], target["vx"]) == pytest.approx((x, y, first.vx))
        box = f"{x - 0.1},{y - 0.1},{x + 0.1},{y + 0.1}"
        found = service.items("/tracks", bbox=box, to=time, **{"from": time})
        assert [each["id"] for each in found] == [track]
        assert service.items("/tracks", bbox=box, to=time - 1) == []


def test_advice_and_impossible_signatures_reach_the_log_and_the_status(tmp_path):
    site, trace = example_folder("occam") / "site.toml", tmp_path / "meeting.csv"
    meeting = [[(0, 4, 14), (30, 42, 15)], [(0, 42, 17), (30, 4, 16)]]
    rows = sense_walks(loaded := motewatch.load_site(site), meeting, Scenario(loss=0.1)).rows
    write_trace(trace, rows)
    tracker = motewatch.create_tracker(loaded)
    updates = list(updates_of(tracker, rows, loaded.period))
    advice = [sentence for update in updates for sentence in update.advice]
    assert advice
    with serving("run", site, "--replay", trace, "--speed", 0, "--data", tmp_path) as service:
        service.command.wait_for_output("has finished")
        with connect(f"ws{service.url[4:]}{service.site_path}/feed", proxy=None) as feed:
            status = json.loads(feed.recv(60))["status"]
        assert status["advice"] == advice
        assert status["counts"]["impossible"] == updates[-1].counts.impossible > 0
        assert [service.command.output.count(sentence) for sentence in advice] == [1] * len(advice)
