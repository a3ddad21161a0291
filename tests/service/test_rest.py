"""REST and the feed, on one `motewatch run --replay`."""

import csv
import json
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from threading import Event

import pytest
from support.field import FIELD_SITE, FIELD_TRACE, offline_paths, served_paths
from support.service import Command, serving
from support.service import motewatch as command
from support.waiting import wait_for
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import motewatch
from motewatch_gateway.connection import connect as connect_redis
from motewatch_gateway.sources.replay import Recording
from motewatch_service.api.messages.sites import SiteDescription
from motewatch_service.api.schema import json_schema
from motewatch_service.processes.data_folder import DataFolder
from motewatch_service.replays.sender import ReplaySender
from motewatch_service.streams.replays import ReplayDetails

SEED = 5
ROWS = list(motewatch.read_trace(FIELD_TRACE))


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    # Too deep for a Unix socket, and with characters that an address or a setting would misread.
    return tmp_path_factory.mktemp("rest") / ('100% "odd" #folder? ' * 5).strip()


@pytest.fixture(scope="module")
def service(data):
    options = "--replay", FIELD_TRACE, "--speed", 0, "--seed", SEED, "--data", data
    with serving("run", FIELD_SITE, *options) as service:
        service.command.wait_for_output("has finished")
        yield service


@pytest.fixture(scope="module")
def expected():
    return offline_paths(seed=SEED)


def feed_of(service, query=""):
    return connect(f"ws{service.url[4:]}{service.site_path}/feed?{query}", proxy=None)


def test_a_replay_at_any_speed_gives_the_tracks_of_track(service, data, expected):
    assert served_paths(service) == expected
    with Command("replay", FIELD_SITE, FIELD_TRACE, "--speed", 20, "--data", data) as replay:
        run = replay.wait_for_output(r"(?m)^replay-\S+$")[0]
        assert replay.process.wait(120) == 0
    assert served_paths(service, run=run) == expected
    assert {"run": run, "state": "finished"}.items() <= service.items("/replays", limit=1)[
        -1
    ].items()


def test_the_replay_is_the_default_run_and_stays_out_of_the_live_one(service):
    site = SiteDescription(**service.get(""))
    assert site.run.startswith("replay-")
    assert service.get("/tracks")["run"] == site.run
    assert (len(site.sensors), site.bounds) == (144, pytest.approx((-7.62, -7.62, 62.62, 62.62)))
    assert service.items("/detections", run="live", to=1e6) == []


def test_pages_hold_every_detection_once(service):
    found = service.items("/detections", limit=97)
    assert [(d["time"], d["sensor"]) for d in found] == [row[:2] for row in ROWS]
    late = datetime.fromtimestamp(20, UTC).isoformat()
    some = service.items("/detections", limit=7, to=late, **{"from": 10})
    assert some == [d for d in found if 10 <= d["time"] <= 20]


def test_tracks_by_time_and_box(service, expected):
    assert service.items("/tracks", limit=1) == service.items("/tracks")
    for points in expected.values():
        time, x, y, *_ = points[len(points) // 2]
        box = f"{x - 1e-6},{y - 1e-6},{x + 1e-6},{y + 1e-6}"
        found = service.items("/tracks", bbox=box, to=time, **{"from": time})
        assert [expected[track["id"]] for track in found] == [points]
        assert service.items("/tracks", bbox=box, **{"from": 1000}) == []
    assert service.items("/tracks", active=True) == []
    assert len(service.items("/tracks", active=False)) == len(expected)


def test_a_snapshot_has_each_target_of_its_moment(service, expected):
    wanted = {name: p[:3] for name, points in expected.items() for p in points if p.time == 10}
    found = service.items("/snapshot", at=10.2, limit=1)
    assert wanted
    assert {target["id"]: (target["time"], target["x"], target["y"]) for target in found} == wanted


def test_tracks_as_csv(service, expected):
    reply = service.http.get(service.site_path + "/tracks", params={"format": "csv"})
    header, *rows = csv.reader(reply.text.splitlines())
    assert ",".join(header) == "time,track,x,y,vx,vy,sigma,sensor"
    assert sorted((row[1], float(row[0]), float(row[2])) for row in rows) == sorted(
        (name, point.time, point.x) for name, points in expected.items() for point in points
    )


def test_an_export_is_the_trace_with_its_outages_and_its_odd_names(service, data, tmp_path):
    trace = tmp_path / "odd.csv"
    trace.write_text("time,sensor,value\n1,'=1+1,1\n1,'=1+1,1\n2,,down\n4,,up\n5,7,0\n")
    run = command("replay", FIELD_SITE, trace, "--speed", 0, "--data", data).stdout.strip()
    reply = service.http.get(
        service.site_path + "/detections", params={"format": "csv", "run": run}
    )
    (export := tmp_path / "export.csv").write_text(reply.text)
    assert list(motewatch.read_trace(export)) == list(motewatch.read_trace(trace))
    assert ",=" not in reply.text
    assert [d["sensor"] for d in service.items("/detections", run=run)] == ["=1+1", "=1+1", "7"]
    assert [(o["start"], o["end"]) for o in service.items("/outages", run=run)] == [(2, 4)]
    assert service.items("/outages", run=run, **{"from": 4.5}) == []


def test_the_feed_adds_up_to_the_same_tracks_across_a_reconnection(service, data, expected):
    final, ended, cursor = {}, {}, None

    def follow(run: str, done) -> None:
        nonlocal cursor
        with feed_of(service, f"run={run}" + (f"&after={cursor}" if cursor else "")) as feed:
            while not done(message := json.loads(feed.recv(60))):
                if message["type"] == "status":
                    continue
                assert message["type"] == ("update" if cursor else "snapshot")
                cursor = message["cursor"]
                for change in message["tracks"]:
                    points = final.setdefault(change["id"], [])
                    points += change["points"][: change["final_count"]]
                    if change["state"] == "ended":
                        ended[change["id"]] = [motewatch.TrackPoint(**p) for p in points]

    def rows() -> Iterator[motewatch.Detection]:
        """The client comes before the first scan, and leaves again in the middle of the run."""
        follow(run, lambda _: cursor is not None)
        yield from ROWS[: len(ROWS) // 2]
        follow(run, lambda message: message.get("time", 0) > 20)
        yield from ROWS[len(ROWS) // 2 :]
        before = cursor
        resumed.append(pool.submit(follow, run, lambda _: len(ended) == len(expected)))
        wait_for(lambda: cursor != before, "the client to be back")

    run, site = "replay-for-the-feed", motewatch.load_site(FIELD_SITE)
    resumed = []
    with connect_redis(DataFolder(data).noted_redis()) as redis, ThreadPoolExecutor() as pool:
        recording = Recording(rows(), ROWS[0].time, ROWS[-1].time)
        ReplaySender(redis, site, run, recording, ReplayDetails(), Event()).send()
    resumed[0].result()
    assert ended == expected


def test_posted_detections_are_kept_and_tracked_on_the_apis_own_clock(service):
    url = service.site_path + "/detections"
    bodies = [{"sensor": 1}, [{"sensor": "stranger"}] * 2, {"items": [{"sensor": "2", "tag": "x"}]}]
    replies = [service.http.post(url, json=body) for body in bodies]
    assert [(r.status_code, r.json()["accepted"]) for r in replies] == [
        (202, 1),
        (202, 2),
        (202, 1),
    ]
    with feed_of(service, "run=live") as feed:
        service.http.post(url, json=[{"sensor": "77"}])
        wait_for(lambda: "77" in json.loads(feed.recv(60)).get("fired", ()), "the sensor to fire")
    found = service.items("/detections", run="live")
    assert [d["sensor"] for d in found] == ["1", "stranger", "stranger", "2", "77"]
    live = next(run for run in service.health()["runs"] if run["run"] == "live")
    assert live["counts"]["unknown"] == 2
    assert [(s["name"], s["state"], s["detections"]) for s in live["sources"]] == [
        ("http", "up", 5)
    ]
    assert service.command.output.count("no sensor 'stranger'") == 1
    heard = [s for s in service.items("/sensors", run="live", limit=50) if s["last_heard"]]
    assert [(s["id"], s["state"], s["detections"]) for s in heard] == [
        *((id, "ok", 1) for id in ("1", "2", "77")),
        ("stranger", "unknown", 2),
    ]


def test_a_repeated_post_adds_nothing_and_a_bad_one_adds_none_of_its_rows(service):
    def post(body, **headers):
        return service.http.post(service.site_path + "/detections", json=body, headers=headers)

    timed = [{"sensor": "5", "time": 2e9, "tag": "retry"}] * 2  # two abreast
    untimed = {"sensor": "6", "tag": "retry"}
    replies = [post(timed), post(timed)]
    replies += (post(untimed, **{"Idempotency-Key": key}) for key in "aab")
    assert [reply.json()["repeated"] for reply in replies] == [False, True, False, True, False]
    assert post([untimed, {"sensor": "6", "value": 2}]).status_code == 422
    post({"sensor": "7", "tag": "retry"})

    def stored():
        found = [
            d["sensor"] for d in service.items("/detections", run="live") if d["tag"] == "retry"
        ]
        return "7" in found and sorted(found)

    assert wait_for(stored, "the last post") == ["5", "5", "6", "6", "7"]


@pytest.mark.parametrize(
    ("route", "status", "field"),
    [
        ("/tracks?from=yesterday", 422, "from"),
        ("/tracks?to=nan", 422, "to"),
        ("/tracks?from=2&to=1", 422, "from"),
        ("/tracks?bbox=1,2,3", 422, "bbox"),
        ("/tracks?bbox=3,0,1,1", 422, "bbox"),
        ("/tracks?limit=0", 422, "limit"),
        ("/tracks?cursor=" + "9" * 30, 422, "cursor"),
        ("/tracks?state=lost", 422, "state[0]"),
        ("/tracks?colour=red", 422, "colour"),
        ("/tracks?run=x';--", 404, "run"),
        ("/tracks/%00", 404, "id"),
        ("/tracks?zone=nowhere", 404, "zone"),
        ("/tracks?min_duration=2&max_duration=1", 422, "min_duration"),
        ("/detections?track=nobody", 404, "track"),
        ("/detections?format=geojson", 422, "format"),
        ("/stretch?from=1", 422, "to"),
        ("/activity?steps=0", 422, "steps"),
        ("/heatmap?cell=0", 422, "cell"),
        ("/detections?cursor=1", 422, "cursor"),
        ("/detections?format=xml", 422, "format"),
        ("/snapshot?at=1e300", 422, "at"),
        ("x/outages", 404, "site"),
    ],
)
def test_a_bad_query_names_its_field(service, route, status, field):
    reply = service.http.get(service.site_path + route)
    assert (reply.status_code, reply.json()["detail"].partition(":")[0]) == (status, field)


@pytest.mark.parametrize(
    ("body", "status", "field"),
    [
        ('[{"sensor": "refused"}, {}]', 422, "body[1].sensor"),
        ('[{"sensor": "refused", "x": 1}]', 422, "body[0].x"),
        ('[{"sensor": "refused", "value": 2}]', 422, "body[0].value"),
        ('[{"sensor": "refused", "time": NaN}]', 422, "body[0].time"),
        ('[{"sensor": "refused", "strength": 1e999}]', 422, "body[0].strength"),
        ('[{"sensor": "refused", "vale": 1}]', 422, "body[0].vale"),
        ('[{"sensor": "\\ud800"}]', 422, "body[0].sensor"),
        ('[{"sensor": "a\\u0000"}]', 422, "body[0].sensor"),
        ('[{"sensor": ', 422, "body"),
        ("7", 422, "body"),
        pytest.param(" " * (17 * 2**20), 413, "body", id="huge"),
    ],
)
def test_a_bad_post_names_its_field_and_adds_nothing(service, body, status, field):
    headers = {"Content-Type": "application/json"}
    reply = service.http.post(service.site_path + "/detections", content=body, headers=headers)
    assert (reply.status_code, reply.json()["detail"].partition(":")[0]) == (status, field)
    assert "refused" not in [d["sensor"] for d in service.items("/detections", run="live")]


def test_the_feed_of_an_unknown_run_is_refused(service):
    with pytest.raises(InvalidStatus, match="404"):
        feed_of(service, "run=nothing")


def test_every_reply_in_openapi_is_in_the_schema_of_messages(service):
    description = service.http.get("/openapi.json").json()
    replies = {
        reply["content"]["application/json"]["schema"].get("$ref", "").rpartition("/")[2]
        for operations in description["paths"].values()
        for operation in operations.values()
        for reply in operation["responses"].values()
        if "application/json" in reply.get("content", ())
    }
    assert {"Health", "TrackList"} <= replies - {""} <= json_schema()["$defs"].keys()


@pytest.mark.parametrize(
    "headers",
    [{"Host": "elsewhere.test"}, {"Origin": "http://elsewhere.test"}, {"X-Forwarded-For": "a"}],
)
def test_without_a_token_only_this_machines_own_requests_are_served(service, headers):
    reply = service.http.get("/api/v1/sites", headers=headers)
    assert reply.status_code == 403
    assert reply.json()["detail"].lower().startswith(next(iter(headers)).lower())
    assert service.http.get("/api/v1/sites", headers={"Origin": service.url}).status_code == 200


def test_another_sites_page_cannot_open_the_feed(service):
    url = f"ws{service.url[4:]}{service.site_path}/feed"
    with pytest.raises(InvalidStatus, match="403"):
        connect(url, origin="http://elsewhere.test", proxy=None)
