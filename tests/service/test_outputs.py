"""Webhooks and MQTT, fed from a history."""

import json
import re
import resource
import socket
import threading
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from pathlib import Path

import pytest
import standardwebhooks
from support.broker import USERNAME, Broker
from support.postgresql import history_in
from support.receivers import SECRET, Receiver, subscription
from support.waiting import wait_for

from motewatch.errors import InputError
from motewatch.site import Site, load_site
from motewatch.site.zones import Zone
from motewatch.tracking import TrackPoint, TrackUpdate, Update
from motewatch_service.alerts import posting, webhooks
from motewatch_service.alerts.discovery import slug
from motewatch_service.alerts.outputs import Outputs
from motewatch_service.history.database import Database
from motewatch_service.history.events import EventFilter, find_events
from motewatch_service.history.writing import RunWriter
from motewatch_service.history.zones import delete_zone, put_zone
from motewatch_service.streams.results import Outage, Result, Scan

GUIDE = (Path(__file__).parents[2] / "docs/zones.md").read_text()
SQUARE = [(0, 0), (9, 0), (9, 9), (0, 9)]
ROOT = "motewatch/yard"
_TIMES = count(1)


@pytest.fixture
def database(tmp_path, monkeypatch):
    monkeypatch.setenv("HOOK_SECRET", SECRET)
    monkeypatch.setattr(webhooks, "FIRST_RETRY_SECONDS", 0.001)
    monkeypatch.setattr(webhooks, "LONGEST_RETRY_SECONDS", 0.02)
    with closing(Database(history_in(tmp_path))) as database:
        yield database


def site_with(*receivers, mqtt=None):
    hooks = [{"url": receiver.url, "secret_variable": "HOOK_SECRET"} for receiver in receivers]
    zones = [Zone(name="Store", polygon=SQUARE, alert=["entry"])]
    return Site(
        name="yard", zones=zones, outputs={"webhooks": hooks, "mqtt": mqtt and {"url": mqtt}}
    )


def scan(database, *ids, state="confirmed", run="live", outage=False):
    """Put these tracks in the store, by a new writer as after a restart."""
    time = next(_TIMES) / 1000
    changes = [TrackUpdate(id, state, 1, [TrackPoint(time, 5, 5)]) for id in ids]
    outages = [Outage(1, "station", time, None, "unplugged", None)] * outage
    result = Result(1, "1-0", time, [Scan(Update(time, changes))], outages=outages)
    with database.writing() as connection:
        RunWriter(connection, site_with(), run).store(connection, [], [result])


@contextmanager
def sending(database, site):
    outputs, stop = Outputs(database, [site]), threading.Event()
    thread = threading.Thread(target=outputs.send, args=[stop])
    thread.start()
    try:
        yield outputs
    finally:
        stop.set()
        thread.join()


def tracks_of(receiver, number):
    wait_for(lambda: len(receiver.requests) >= number, f"{number} requests")
    return "".join(event["track"] for event in receiver.events)


def test_an_alert_is_signed_and_retried_with_one_id_and_no_redirect(database):
    guide = {}
    exec(re.search(r"```python\n(.*?)```", GUIDE, re.S)[1], guide)
    with Receiver(500, 307) as receiver, sending(database, site_with(receiver)):
        scan(database, "r", run="replay-1")
        scan(database, "a", "b")
        assert tracks_of(receiver, 4) == "aaab"
    assert len({body for _, _, body in receiver.requests}) == 2
    for path, headers, body in receiver.requests:
        payload = standardwebhooks.Webhook(SECRET).verify(body, headers)
        assert (path, payload["type"]) == ("/hook?key=hidden", "event.entry")
        assert payload["data"]["id"] == headers["webhook-id"]
        assert guide["is_genuine"](SECRET, headers, body)
        assert not guide["is_genuine"](SECRET, headers, body + b" ")


def test_a_withdrawal_marks_the_events_and_is_sent(database):
    with Receiver() as receiver, sending(database, site_with(receiver)):
        scan(database, "a", "b")
        scan(database, "a", state="withdrawn")
        assert tracks_of(receiver, 3) == "aba"
    assert receiver.events[-1]["type"] == "withdrawal"
    with database.reading() as connection:
        found = find_events(connection, 1, EventFilter(), None, 99)
    assert [(e.track, e.type) for e in found if e.withdrawn] == [("a", "entry"), ("a", "exit")]


def test_delivery_goes_on_after_a_restart_within_a_bound(database, monkeypatch):
    monkeypatch.setattr(webhooks, "MAX_BEHIND", 3)
    scan(database, "0")
    with Receiver() as receiver:
        with sending(database, site_with(receiver)):
            scan(database, "a")
            assert tracks_of(receiver, 1) == "a"
        scan(database, *"bcdef")
        with sending(database, site_with(receiver)) as outputs:
            assert tracks_of(receiver, 4) == "adef"
            assert outputs.notes()[0].endswith("has missed 2 events")


def test_an_event_that_is_always_refused_is_given_up(database):
    with Receiver(*[422] * 10) as receiver, sending(database, site_with(receiver)) as outputs:
        scan(database, "a", "b")
        assert tracks_of(receiver, 11) == "a" * 10 + "b"
        assert outputs.notes()


def test_a_slow_receiver_is_cut_off_and_holds_up_no_other(database, monkeypatch, caplog):
    monkeypatch.setattr(posting, "TIMEOUT_SECONDS", 0.5)
    with Receiver(status=None) as slow, Receiver() as good:
        site = site_with(slow, good)
        with sending(database, site) as outputs:
            scan(database, "a", "b")
            wait_for(lambda: "b" in tracks_of(good, 2), "the other receiver")
            assert "in time" in wait_for(outputs.problems, "a problem")[0]
            shown = caplog.text + repr(site) + repr(outputs.problems())
            assert "hidden" not in shown
            assert SECRET[6:] not in shown
            slow.status = 200
            wait_for(lambda: slow.events[-1]["track"] == "b", "the slow receiver to catch up")
            wait_for(lambda: not outputs.problems(), "the problem to go")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('url = "ftp://127.0.0.1/hidden"\nsecret_file = "s"', "must look like"),
        ('url = "http://u:hidden@127.0.0.1/"\nsecret_file = "s"', "no login"),
        ('url = ["http://127.0.0.1/hidden"]\nsecret_file = "s"', "one address"),
        ('url = "http://127.0.0.1/hidden"', "either a secret_file or"),
        ('url = "http://127.0.0.1"\nsecret_variable = "whsec_hidden"', "not be the secret"),
        ('url = "http://127.0.0.1"\nsecret_variable = "NO_SUCH"', "NO_SUCH is not set"),
        ('url = "http://127.0.0.1"\nsecret_file = "none"', "cannot be read"),
        ('url = "http://127.0.0.1"\nsecret_file = "s"', "24 to 64 random bytes"),
    ],
)
def test_a_bad_webhook_is_refused_without_showing_a_secret(database, tmp_path, keys, cause):
    (tmp_path / "s").write_text("hidden")
    (tmp_path / "site.toml").write_text(f'name = "s"\n[reports]\n[[outputs.webhooks]]\n{keys}')
    with pytest.raises(InputError, match=cause) as caught:
        Outputs(database, [load_site(tmp_path / "site.toml")])
    assert "hidden" not in str(caught.value)


def test_the_guides_site_file_loads(tmp_path):
    (tmp_path / "site.toml").write_text(re.search(r"```toml\n(.*?)```", GUIDE, re.S)[1])
    assert load_site(tmp_path / "site.toml").outputs.webhooks[0].secret_file.parent == tmp_path


def test_names_become_distinct_ids_that_home_assistant_allows():
    names = ["a b", "a_b", "a/b", "a+b", "a  b", "#", "Küche", "厨房", "x" * 200, "x" * 199]
    assert len({*map(slug, names)}) == len(names)
    assert all(re.fullmatch("[a-zA-Z0-9_-]{1,60}", slug(name)) for name in names)


def shows(database, heard, topic, payload):
    def has_come():
        scan(database)
        return dict(heard).get(topic) == payload

    wait_for(has_come, f"{topic} to be {payload!r}", 20)


def test_home_assistant_follows_a_zone_through_restarts_and_an_outage(database):
    count, config = f"{ROOT}/zones/Store/occupancy", "homeassistant/{}/motewatch_yard/{}/config"
    with Broker() as broker:
        broker.publish(stale := config.format("sensor", "Gone"), "{}", retain=True)
        with sending(database, site_with(mqtt=broker.address)) as outputs:
            with subscription(broker.port) as heard:
                shows(database, heard, f"{ROOT}/status", "online")
                assert not dict(heard).get(stale)
                found = json.loads(dict(heard)[config.format("binary_sensor", "Store")])
                assert (found["state_topic"], found["device_class"]) == (count, "occupancy")
                assert {dict(heard)[item["topic"]] for item in found["availability"]} == {"online"}
                scan(database, "a")
                shows(database, heard, count, "1")
                with database.writing() as connection:
                    put_zone(connection, "yard", Zone(name="New", polygon=SQUARE))
                shows(database, heard, f"{ROOT}/zones/New/availability", "online")
                with database.writing() as connection:
                    delete_zone(connection, "yard", "New")
                shows(database, heard, config.format("sensor", "New"), "")
                assert [payload for topic, payload in heard if topic == count] == ["0", "1"]
                heard.clear()
                broker.publish("homeassistant/status", "online")
                shows(database, heard, count, "1")
            broker.stop()
            assert "cannot publish" in wait_for(outputs.problems, "a problem")[0]
            scan(database, "b")
            broker.start()
            with subscription(broker.port) as heard:
                shows(database, heard, count, "2")
                scan(database, outage=True)
                scan(database, "a", "b", state="ended")
                shows(database, heard, f"{ROOT}/zones/Store/availability", "offline")
                assert (dict(heard)[count], outputs.problems()) == ("2", [])
        with subscription(broker.port) as heard:
            shows(database, heard, f"{ROOT}/status", "offline")


def test_publishing_works_with_more_files_open_than_select_can_watch(database):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with Broker() as broker, ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
        heard = stack.enter_context(subscription(broker.port))
        for _ in range(1024):
            stack.enter_context(socket.socket())
        with sending(database, site_with(mqtt=broker.address)):
            shows(database, heard, f"{ROOT}/status", "online")


def test_a_refused_login_is_explained_without_the_password(database):
    with Broker(password="right") as broker:
        address = broker.address.replace("//", f"//{USERNAME}:hidden@")
        with sending(database, site_with(mqtt=address)) as outputs:
            [problem] = wait_for(outputs.problems, "a problem")
    assert "refused the user name or password" in problem
    assert "hidden" not in problem
