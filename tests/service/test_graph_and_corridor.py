"""The graph and corridor examples, through the worker, Redis and history."""

import csv
from urllib.parse import quote

import pytest
from support.field import offline_paths, served_paths
from support.service import motewatch, serving

from motewatch import Detection, load_site
from motewatch.traces import write_trace
from motewatch.tracking.passages import passage_of
from motewatch_service.examples import example_folder

HOME, UNDERPASS = (example_folder(name) / "site.toml" for name in ("graph", "corridor"))


def replay(service, site, trace, folder):
    done = motewatch("replay", site, trace, "--speed", 0, "--data", folder)
    assert done.returncode == 0, done.stderr
    return service.items("/replays")[-1]["run"]


def test_a_graph_is_served_by_the_names_of_its_sensors_and_tags(tmp_path):
    trace = HOME.with_name("trace.csv")
    with serving("run", HOME, "--replay", trace, "--speed", 0, "--data", tmp_path) as service:
        service.command.wait_for_output("has finished")
        expected = offline_paths(HOME, trace)
        assert served_paths(service) == expected
        at_50 = {name: (points[50].sensor, None) for name, points in expected.items()}
        assert {t["id"]: (t["sensor"], t["x"]) for t in service.items("/snapshot", at=50)} == at_50
        # The layout is for drawing, and nothing else may take it for metres.
        site = service.get("")
        assert (len(site["layout"]), site["bounds"], site["sensors"][0]["x"]) == (14, None, None)
        assert ["garden", "garage", True] in site["edges"]
        assert service.items("/tracks", bbox="-1000,-1000,1000,1000") == []

        tag = "=a/b c?ü%2F<i>/"
        visits = [(0, "porch"), (1, "hall"), (2, "stairs"), (9000, "study"), (9001, "study")]
        write_trace(tagged := tmp_path / "tagged.csv", [Detection(*v, tag=tag) for v in visits])
        run = replay(service, HOME, tagged, tmp_path)
        points = service.get(f"/tracks/{quote(tag, safe='')}", run=run)["points"]
        assert set(visits) <= {(point["time"], point["sensor"]) for point in points}
        assert tag in [target["id"] for target in service.items("/snapshot", at=1, run=run)]
        assert tag not in [target["id"] for target in service.items("/snapshot", at=8000, run=run)]
        export = service.http.get(f"{service.site_path}/tracks?format=csv&run={run}").text
        assert ["1.0", f"'{tag}", "", "", "", "", "", "hall"] in csv.reader(export.splitlines())


def test_a_corridor_is_served_with_its_passages_and_around_its_bends(tmp_path):
    site, trace = load_site(UNDERPASS), UNDERPASS.with_name("trace.csv")
    with serving("run", UNDERPASS, "--replay", trace, "--speed", 0, "--data", tmp_path) as service:
        service.command.wait_for_output("has finished")
        expected = offline_paths(UNDERPASS, trace)
        assert served_paths(service) == expected
        passages = {name: passage_of(site, points) for name, points in expected.items()}
        passages = {name: passage and passage._asdict() for name, passage in passages.items()}
        assert {track["id"]: track["passage"] for track in service.items("/tracks")} == passages
        assert service.get("/tracks/1")["passage"] == passages["1"]

        # At 1 m/s from the last sensor to the first, missed by sensor 5 on the bend at (20, 0).
        crossings = [Detection(70 - 5 * n, str(n)) for n in range(13, 0, -1) if n != 5]
        write_trace(walk := tmp_path / "walk.csv", crossings)
        run = replay(service, UNDERPASS, walk, tmp_path)
        (target,) = service.items("/snapshot", at=46, run=run)
        place = [target[key] for key in ("x", "y", "vx", "vy", "sensor")]
        assert place == pytest.approx([19, 0, -1, 0, None])
        assert len(service.items("/tracks", bbox="19.5,-0.5,20.5,0.5", run=run)) == 1
        assert not service.items("/tracks", bbox="19,1,20,2", run=run)
