"""From a Zigbee motion sensor to a track, by the commands that the manual gives."""

import csv
import json
import signal
import time

from support.broker import USERNAME, Broker
from support.service import Command, serving
from support.waiting import wait_for

PASSWORD = "c0rrect/h@rse"
ROOMS = ["hall", "kitchen", "den", "study"]


def report(broker, room, on, retain=False):
    broker.publish(f"zigbee2mqtt/{room}", json.dumps({"battery": 97, "occupancy": on}), retain)


def walk(broker, rooms, seconds):
    for room in rooms:
        report(broker, room, True)
        time.sleep(seconds)
        report(broker, room, True)  # as with a change of battery level
        report(broker, room, False)


def address_of(broker):
    return broker.address.replace("://", f"://{USERNAME}:{PASSWORD}@")


def test_a_walk_past_zigbee_sensors_becomes_a_site_and_the_next_one_a_track(tmp_path):
    site, data = tmp_path / "flat" / "site.toml", tmp_path / "data"
    with Broker(PASSWORD) as broker:
        report(broker, "hall", False, retain=True)
        with Command("init", site, "--source", address_of(broker)) as init:
            init.wait_for_output("found 'hall'")
            walk(broker, ROOMS, 0.01)
            init.wait_for_output("found 'study'")
            assert init.stop(signal.SIGINT) == 0
            shown = init.output + site.read_text()
        assert (site.parent / "mqtt-password").stat().st_mode & 0o777 == 0o600

        report(broker, "study", True, retain=True)
        with serving("run", site, "--data", data) as service:
            wait_for(lambda: service.items("/detections"), "the retained states")
            report(broker, "study", False)
            walk(broker, ROOMS, 1)
            [track] = wait_for(lambda: service.items("/tracks"), "a track")

            def rooms():
                points = service.get(f"/tracks/{track['id']}")["points"]
                return list(dict.fromkeys(point["sensor"] for point in points))

            wait_for(lambda: rooms() == ROOMS, "the track to pass every room", 20)
            assert [d["sensor"] for d in service.items("/detections") if d["value"]] == ROOMS

            for state in "offline", "online":
                broker.publish("zigbee2mqtt/den/availability", json.dumps({"state": state}))
            [outage] = wait_for(
                lambda: [o for o in service.items("/outages") if o["sensors"] and o["end"]],
                "the outage",
            )
            assert (outage["sensors"], outage["source"]) == (["den"], broker.address)
            export = service.http.get(f"{service.site_path}/detections?format=csv").text
            marks = [row[:3] for row in csv.reader(export.splitlines()) if row[1] == "den"][-2:]
            assert marks == [
                [repr(outage["start"]), "den", "down"],
                [repr(outage["end"]), "den", "up"],
            ]
            shown += service.command.output + json.dumps([service.health(), service.get("")])
    assert "h@rse" not in shown
    stored = [path.read_bytes() for path in data.rglob("*") if path.is_file()]
    assert any(broker.address.encode() in content for content in stored)
    assert not any(b"h@rse" in content for content in stored)


def test_listen_shows_each_message_and_its_meaning_as_plain_text():
    with Broker(PASSWORD) as broker:
        report(broker, "hall", True, retain=True)
        with Command("listen", address_of(broker)) as listen:
            listen.wait_for_output(r"zigbee2mqtt/hall \(retained\) .* -> hall is on: an old state")
            broker.publish("garden/note", b"\x1b[2J\xff")
            report(broker, "den", True)
            listen.wait_for_output("den is on: a detection")
            assert r"garden/note \x1b[2J\xff -> ignored" in listen.output
            assert "h@rse" not in listen.output
