"""Replays over HTTP, through `motewatch run`."""

import gzip
import json
import signal
from contextlib import closing

import pytest
from support.field import (
    FIELD_SITE,
    FIELD_TRACE,
    offline_paths,
    paths_of,
    served_paths,
    write_small_site,
)
from support.postgresql import history_in
from support.service import Command, serving
from support.waiting import wait_for
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

import motewatch
from motewatch_gateway.connection import connect as connect_redis
from motewatch_service.api.uploads import MAX_UNPACKED_BYTES
from motewatch_service.examples import example_folder
from motewatch_service.history.database import Database
from motewatch_service.processes.data_folder import DataFolder
from motewatch_service.replays.trackers import TrackerChoice
from motewatch_service.streams.replays import MAX_REPLAYS
from motewatch_service.streams.threads import MAX_FULL_SPEED_REPLAYS

TRACE, TRUTH = FIELD_TRACE.read_bytes(), FIELD_TRACE.with_name("truth.csv")
SHORT = b"time,sensor\n10,1\n11,2\n12,3\n"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return tmp_path_factory.mktemp("replays")


@pytest.fixture(scope="module")
def service(data):
    options = "--replay", FIELD_TRACE, "--truth", TRUTH, "--speed", 0.1, "--data", data
    with serving("run", FIELD_SITE, *options) as service:
        yield service
        assert "Traceback" not in service.command.output


def ask(service, method, run="", status=200, **request):
    reply = service.http.request(
        method, f"{service.site_path}/replays/{run}".rstrip("/"), **request
    )
    assert reply.status_code == status, reply.text
    return reply.content and reply.json()


def start(service, content=None, **request):
    return ask(service, "POST", status=201, content=content, **request)["run"]


def finished(service, run):
    def find():
        return (replay := service.get(f"/replays/{run}"))["state"] == "finished" and replay

    return wait_for(find, "the replay's end", 300)


def feed_of(service, run):
    url = f"ws{service.url[4:]}{service.site_path}/feed?run={run}"
    return connect(url, proxy=None, max_queue=None)


def first(feed, wanted):
    return next(message for message in map(json.loads, feed) if wanted(message))


def stored(data, query, *values):
    with closing(Database(history_in(data))) as database, database.reading() as connection:
        marked = query.replace("?", "%s") if database.shared else query
        return connection.exec_driver_sql(marked, values).all()


def test_an_upload_gives_the_tracks_of_track_and_so_does_its_history(service, data):
    files = {"anything": ("C:\\walk.csv.gz", gzip.compress(TRACE)), "truth": TRUTH.read_bytes()}
    run = start(service, files=files, data={"paused": "true"})
    with feed_of(service, run) as feed:
        status = first(feed, lambda m: m.get("status", {}).get("tracking"))["status"]
        assert (status["paused"], status["time"]) == (True, None)
        ask(service, "PATCH", run, json={"paused": False})
        truth = first(feed, lambda m: m.get("truth"))["truth"]
    assert truth[0]["x"] == float(TRUTH.read_text().splitlines()[1].split(",")[2])
    expected = {"name": "walk.csv.gz", "progress": 1, "problem": "", "tracker": "mcmcda"}
    assert expected.items() <= finished(service, run).items()
    again = finished(service, start(service, json={"run": run}))["run"]
    assert served_paths(service, run=run) == served_paths(service, run=again) == offline_paths()
    count = "SELECT count(*) FROM truth JOIN runs ON runs.key = run WHERE name = ?"
    assert stored(data, count, run) == stored(data, count, again) != [(0,)]
    wait_for(lambda: not any(DataFolder(data).uploads.iterdir()), "the files to be removed")


def test_a_replay_has_the_tracker_of_its_choice(service):
    content = b"".join(TRACE.splitlines(keepends=True)[:300])
    run = finished(service, start(service, content, params={"tracker": "occam"}))["run"]
    site = motewatch.load_site(FIELD_SITE, tracker="occam")
    rows = list(motewatch.read_trace(FIELD_TRACE))[:299]
    assert served_paths(service, run=run) == paths_of(motewatch.track(site, rows)) != {}
    described = service.get("", run=run)
    assert (described["tracker"], service.get("", run="live")["tracker"]) == ("occam", "mcmcda")
    assert described["trackers"] == ["mcmcda", "occam", "particle", "corridor"]


@pytest.mark.parametrize(
    ("request_", "detail"),
    [
        ({"files": {"f": ("my.csv", SHORT + b"soon,2\n")}}, "my.csv, line 5: "),
        ({"content": SHORT + b"soon,2\n", "params": {"name": "a b"}}, "a b, line 5: "),
        ({"content": b"time,x,y\n1,2,3\n"}, "body: holds positions"),
        ({"content": b"time,sensor\n"}, "body: holds no detections"),
        ({"content": gzip.compress(TRACE)[:999]}, "body: is a gzip file that is damaged"),
        ({"files": {"f": SHORT, "truth": ("t", b"time,target,x,y\n1,a,b,3\n")}}, "t, line 2: "),
        ({"files": {"f": SHORT, "truth": ("t", b"time,target,sensor\n99,a,1\n")}}, "t: runs from"),
        ({"files": {"f": SHORT, "g": SHORT}}, "body: a form holds one file"),
        ({"files": {"truth": SHORT}}, "trace: the form has no file"),
        ({"files": {"f": SHORT}, "data": {"sped": "1"}}, "sped: is not known"),
        ({"files": {"f": SHORT}, "data": {"speed": "-1"}}, "body.speed: "),
        (
            {"content": SHORT, "headers": {"Content-Type": "multipart/form-data; boundary=b"}},
            "body: ",
        ),
        ({"content": SHORT, "params": {"tracker": "graph"}}, "tracker: the graph tracker needs"),
        ({"json": {"run": "live", "from": 1, "to": 2}}, "from: that stretch holds no"),
        ({"content": b'{"run": "\\ud800"}'}, "body.run: "),
        ({"content": b"{from: 2}"}, "body: is not valid JSON"),
        ({"json": {"from": 2, "to": 1}}, "from: must not be later"),
        ({"json": {"from": 2, "until": 3}}, "body.until: is not known"),
    ],
)
def test_a_bad_replay_is_refused_and_leaves_nothing(service, data, request_, detail):
    before = len(service.items("/replays"))
    said = ask(service, "POST", status=422, **request_)["detail"]
    assert said.startswith(detail)
    assert str(data) not in said
    assert len(service.items("/replays")) == before
    wait_for(lambda: not any(DataFolder(data).uploads.iterdir()), "the files to be removed")


def test_an_upload_may_be_larger_than_other_bodies_but_not_without_limit(service):
    said = ask(service, "POST", status=422, content=SHORT + b"1" * 17 * 2**20)["detail"]
    assert said.startswith("body, line 5: is longer")
    truth = "t.gz", gzip.compress(b"\n" * (MAX_UNPACKED_BYTES["truth"] + 1), 1)
    said = ask(service, "POST", status=422, files={"trace": SHORT, "truth": truth})["detail"]
    assert said.startswith("t.gz: is larger than")


def test_a_loop_goes_on_in_one_run_until_it_is_switched_off(service):
    run = start(service, SHORT, params={"loop": True})
    wait_for(lambda: (service.get(f"/replays/{run}")["time"] or 0) > 18, "a fourth lap")
    assert ask(service, "PATCH", run, json={"loop": False})["speed"] == 0
    finished(service, run)
    rows = [(row["time"], row["sensor"]) for row in service.items("/detections", run=run)]
    assert rows == [(10 + n, str(n % 3 + 1)) for n in range(len(rows) // 3 * 3)]


def test_paused_replays_starve_no_other_and_deleted_ones_leave_nothing(service, data):
    ((kept,),) = stored(data, "SELECT max(key) FROM runs")
    runs = [start(service, SHORT, params={"paused": True}) for _ in range(MAX_FULL_SPEED_REPLAYS)]
    runs.append(finished(service, start(service, SHORT))["run"])
    for _ in range(MAX_REPLAYS):
        reply = service.http.post(service.site_path + "/replays?speed=0.01", content=SHORT)
        if reply.status_code == 201:
            runs.append(reply.json()["run"])
    assert reply.status_code == 429
    with feed_of(service, runs[0]) as feed:
        for run in runs:
            ask(service, "DELETE", run, 204)
        assert not {replay["run"] for replay in service.items("/replays")} & {*runs}
        with pytest.raises(ConnectionClosed, match="4404"):
            list(feed)
    ask(service, "DELETE", runs[0], 404)
    ask(service, "DELETE", "live", 404)
    with connect_redis(DataFolder(data).noted_redis()) as redis:
        wait_for(lambda: not any(redis.keys(f"*{run}*") for run in runs), "the keys to go")
    wait_for(lambda: not stored(data, "SELECT 1 FROM runs WHERE key > ?", kept), "the rows to go")
    assert not stored(data, "SELECT 1 FROM detections WHERE run > ?", kept)
    assert not {status["run"] for status in service.health()["runs"]} & {*runs}


def test_replays_from_the_command_line_can_be_steered_and_deleted(service, data):
    options = "--speed", 0.01, "--tracker", "occam", "--data", data
    with Command("replay", FIELD_SITE, FIELD_TRACE, *options) as command:
        run = command.wait_for_output(r"(?m)^replay-\S+$")[0]
        assert service.get(f"/replays/{run}")["tracker"] == "occam"
        ask(service, "DELETE", run, 204)
        assert command.process.wait(60) == 0
    default = service.get("")["run"]
    with feed_of(service, default) as feed:
        ask(service, "PATCH", default, json={"speed": 30, "loop": True})
        assert first(feed, lambda m: m.get("time") and m["time"] > 40)["truth"]
    ask(service, "DELETE", default, 204)
    service.command.wait_for_output("was deleted")
    assert service.get("/tracks")["run"] == service.get("")["run"] == "live"


def test_a_stretch_starts_as_things_stood_and_a_crash_ends_a_replay(tmp_path, redis_server):
    site = example_folder("occam") / "site.toml", "--redis", redis_server.url
    trace = b"time,sensor,value,arrival\n1,1,1,1\n1,2,1,1\n2,2,0,2\n3,3,down,3\n7,4,1,7\n6,1,0,8\n"
    with Command("worker", *site):
        with serving("serve", *site, "--data", tmp_path) as service:
            source = finished(service, start(service, trace))["run"]
            run = finished(service, start(service, json={"run": source, "from": 5}))["run"]
            query = "SELECT time, sensor, value FROM detections WHERE run = 3 ORDER BY key"
            assert stored(tmp_path, query) == [(5, "1", 1), (7, "4", 1), (6, "1", 0)]
            outages = service.items("/outages", run=run)
            assert [(outage["start"], outage["sensors"]) for outage in outages] == [(5, ["3"])]
            run = start(service, trace, params={"paused": True})
            service.command.stop(signal.SIGKILL)
        assert any(DataFolder(tmp_path).uploads.iterdir())
        with serving("serve", *site, "--data", tmp_path) as service:
            assert "the service was cut off" in finished(service, run)["problem"]
            assert not DataFolder(tmp_path).uploads.exists()


def test_another_tracker_brings_its_defaults_unless_the_site_file_has_changed(tmp_path):
    site = motewatch.load_site(file := write_small_site(tmp_path))
    choice = TrackerChoice(site, file)
    assert choice.site_for("occam") == motewatch.load_site(file, tracker="occam")
    assert choice.site_for("occam").sensors != site.sensors
    file.write_text(file.read_text().replace("radius = 7.0", "radius = 9.0"))
    assert choice.site_for("particle") == site.model_copy(update={"tracker": "particle"})
