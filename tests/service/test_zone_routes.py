"""Zones, events and outputs, through `motewatch run`."""

import csv
import io
import shutil
import time
from types import SimpleNamespace
from urllib.parse import quote

import pytest
from support.broker import Broker
from support.field import FIELD_SITE, FIELD_TRACE
from support.receivers import SECRET, Receiver, subscription
from support.service import serving
from support.waiting import wait_for

import motewatch
from motewatch.tracking import create_tracker, updates_of
from motewatch.zones import ZoneMonitor

SQUARE = [[0, 0], [9, 0], [9, 9], [0, 9]]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zones")
    shutil.copy(FIELD_SITE.with_name("sensors.csv"), folder)
    (folder / "site.toml").write_text(FIELD_SITE.read_text().replace('"Store"', '"=1+1"'))
    options = "--replay", FIELD_TRACE, "--speed", 0, "--seed", 0, "--data", folder / "data"
    with serving("run", folder / "site.toml", *options) as service:
        service.command.wait_for_output("has finished")
        service.site = motewatch.load_site(folder / "site.toml")
        yield service


def call(service, method, route, body=None):
    return service.http.request(method, service.site_path + route, json=body)


def test_a_replay_stores_the_monitors_events_and_counts(service):
    site, monitor = service.site, ZoneMonitor(service.site, service.site.zones)
    updates = updates_of(create_tracker(site, seed=0), motewatch.read_trace(FIELD_TRACE), 1)
    expected = [vars(event) for update in updates for event in monitor.step(update)]
    events = [e for e in service.items("/events", limit=3) if e["type"] != "sensor"]
    assert [{key: event[key] for key in expected[0]} for event in events] == expected
    assert service.items("/events", limit=2, order="newest") == service.items("/events")[::-1]
    forward = sum(event["direction"] == "forward" for event in events)
    assert service.items("/zones", limit=1)[2]["forward"] == forward > 0
    last = [event for event in events if event["type"] == "entry"][-1]
    chosen = {key: last[key] for key in ("zone", "track", "type")}
    assert service.items("/events", **chosen, **{"from": last["time"]}) == [last]


def test_a_name_stays_text_in_the_export(service):
    text = call(service, "GET", "/events?format=csv&zone=" + quote("=1+1")).text
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [row["id"] for row in rows] == [e["id"] for e in service.items("/events", zone="=1+1")]
    assert {row["zone"] for row in rows} == {"'=1+1"}


def test_alerts_are_acknowledged_once(service):
    first, *others = service.items("/events", alert=True, acknowledged=False)
    seen = call(service, "POST", f"/events/{first['id']}/acknowledge").json()
    assert service.items("/events", alert=True, acknowledged=False) == others != []
    assert call(service, "POST", "/events/acknowledge").status_code == 204
    done = service.items("/events", acknowledged=True)
    assert (done[0], len(done)) == (seen, 1 + len(others))
    for route in f"{first['id']}/acknowledge?run=live", "x-1/acknowledge":
        assert call(service, "POST", f"/events/{route}").status_code == 404


@pytest.mark.parametrize("name", ["<img src=x>", "a/b", "100% #?"])
def test_a_zone_is_drawn_replaced_and_deleted(service, name):
    route, body = "/zones/" + quote(name, safe=""), {"name": name, "polygon": SQUARE}
    assert [call(service, "POST", "/zones", body).status_code for _ in "12"] == [201, 409]
    zone = call(service, "PUT", route, {"sensors": [1], "schedule": [{"end": "6:00"}]}).json()
    assert service.items("/zones")[3:] == [zone]
    assert (zone["name"], zone["sensors"], zone["editable"]) == (name, ["1"], True)
    assert call(service, "DELETE", route).status_code == 204
    assert len(service.items("/zones")) == 3


@pytest.mark.parametrize(
    ("name", "body", "cause"),
    [
        ("Fence", {"polygon": SQUARE}, "name: 'Fence' is a zone of the site file"),
        ("x" * 201, {"polygon": SQUARE}, "name: "),
        ("", {"polygon": SQUARE}, "name: "),
        ("z", {}, "body: must have exactly one of"),
        ("z", {"polygon": SQUARE * 51}, "body.polygon: "),
        ("z", {"sensors": ["none"]}, "body.sensors: names 'none'"),
        ("z", {"polygon": SQUARE, "url": "x"}, "body.url: is not known"),
    ],
)
def test_a_bad_zone_is_refused_naming_the_field(service, name, body, cause):
    assert call(service, "PUT", f"/zones/{name}", body).json()["detail"].startswith(cause)


@pytest.fixture
def outputs():
    with Receiver() as good, Receiver(status=503) as dead, Broker() as broker:
        yield SimpleNamespace(good=good, dead=dead, broker=broker)


def test_a_live_alert_reaches_a_webhook_and_a_broker_beside_a_dead_receiver(tmp_path, outputs):
    hook = '[[outputs.webhooks]]\nurl = "{}"\nsecret_file = "secret"\n'
    (tmp_path / "secret").write_text(SECRET + "\n")
    (tmp_path / "site.toml").write_text(
        'name = "yard"\nperiod = 0.25\n[reports]\nbounds = [0, 0, 50, 50]\n'
        f'[outputs.mqtt]\nurl = "{outputs.broker.address}"\n'
        + hook.format(outputs.dead.url)
        + hook.format(outputs.good.url)
    )
    with subscription(outputs.broker.port) as heard:
        with serving("run", tmp_path / "site.toml", "--data", tmp_path / "data") as service:
            call(service, "PUT", "/zones/Store", {"polygon": SQUARE, "alert": ["entry"]})

            def is_shown():
                call(service, "POST", "/detections", {"x": 5, "y": 5})
                time.sleep(0.2)
                return ("motewatch/yard/zones/Store/occupancy", "1") in heard

            wait_for(is_shown, "the count")
            sent = wait_for(lambda: outputs.good.events, "the alert")[0]
            assert sent == service.items("/events", alert=True)[0] | {"site": "yard"}
            wait_for(lambda: "answers 503" in str(service.health()["problems"]), "the problem")
            assert service.health()["status"] == "degraded"
            assert "hidden" not in service.command.output + str(service.health())
        wait_for(lambda: dict(heard)["motewatch/yard/status"] == "offline", "the last will")
