"""From a base station to REST, under `run` and as three separate roles."""

import re
import signal
from contextlib import ExitStack
from pathlib import Path

from support.field import FIELD_SITE, FIELD_TRACE, offline_paths, served_paths, write_small_site
from support.service import Command, Service, serving
from support.service import motewatch as command
from support.station import Station
from support.waiting import wait_for

import motewatch


def source_is(service: Service, state: str, index: int = 0):
    def find():
        sources = service.health()["runs"][0]["sources"]
        return len(sources) > index and sources[index]["state"] == state and sources[index]

    return wait_for(find, f"the source to be {state}")


def detections(service: Service, count: int) -> list[str]:
    wait_for(lambda: len(service.items("/detections")) >= count, f"{count} detections")
    return [detection["sensor"] for detection in service.items("/detections")]


def ended_outages(service: Service, count: int):
    def find():
        outages = service.items("/outages")
        return len(outages) >= count and all(outage["end"] for outage in outages) and outages

    return wait_for(find, f"{count} outages to have ended")


def test_gaps_are_outages_and_history_outlives_the_service(tmp_path):
    site = write_small_site(tmp_path, silence_timeout=2)
    with Station(tmp_path) as station:
        arguments = "run", site, "--source", station.source, "--data", tmp_path / "data"
        with serving(*arguments) as service:
            station.send(1)
            assert detections(service, 1) == ["1"]
            station.unplug()
            source_is(service, "down")
            health = service.http.get("/healthz")
            assert (health.status_code, health.json()["status"]) == (200, "degraded")
            station.plug()
            source_is(service, "up")
            station.heartbeat()
            hung = source_is(service, "silent")
            station.send(2)
            outages = wait_for(
                lambda: [
                    outage
                    for outage in service.items("/outages")
                    if "heartbeats" in outage["cause"] and outage["end"]
                ],
                "the hung station's outage",
            )
            assert outages[0]["start"] == hung["last_frame"]
            assert "unplugged" in {o["cause"].split()[-1] for o in service.items("/outages")}
            marks = service.http.get(service.site_path + "/detections?format=csv").text
            assert f"{hung['last_frame']},,down" in marks
        with serving(*arguments) as service:
            station.send(3)
            assert detections(service, 3) == ["1", "2", "3"]
            last = ended_outages(service, 3)[-1]
            assert last["end"] == source_is(service, "up")["since"]


def test_the_roles_run_apart_and_start_in_any_order(tmp_path, redis_server):
    yard = write_small_site(tmp_path, silence_timeout=1)
    redis = "--redis", redis_server.url
    with Station(tmp_path) as station, ExitStack() as stack:

        def start(*arguments: object) -> Command:
            return stack.enter_context(Command(*arguments, *redis))

        gateway = start("gateway", yard, "--source", station.source, "--data", tmp_path / "data")
        gateway.wait_for_output("is up")
        station.send(5)
        workers = start("worker", yard), start("worker", FIELD_SITE)
        service = stack.enter_context(
            serving("serve", yard, FIELD_SITE, *redis, "--data", tmp_path / "data")
        )
        assert detections(service, 1) == ["5"]
        if (maps := Path(f"/proc/{gateway.process.pid}/maps")).exists():
            assert not re.search("numba|llvmlite|numpy|sqlite", maps.read_text())

        # With no clock but the API's own, the record still shows the gap.
        gateway.stop(signal.SIGKILL)
        assert source_is(service, "down")["cause"] == "its gateway is silent"
        wait_for(lambda: service.items("/outages"), "the outage")

        sent = command("replay", FIELD_SITE, FIELD_TRACE, "--speed", 0, *redis)
        service.site_path = "/api/v1/sites/field"
        assert served_paths(service, run=sent.stdout.strip()) == offline_paths()

        assert workers[0].stop() == 0
        wait_for(lambda: service.http.get("/healthz").status_code == 503, "health to fail")
        assert service.health()["problems"][0].startswith("yard: no worker")
        redis_server.stop()
        posted = service.http.post(service.site_path + "/detections", json={"sensor": "1"})
        assert posted.status_code == 202
        assert service.http.get("/livez").status_code == 200
        assert (workers[1].stop(), service.command.stop(signal.SIGINT)) == (0, 0)


def test_a_post_is_kept_and_stays_single_through_a_kill_and_an_empty_redis(tmp_path, redis_server):
    site = write_small_site(tmp_path)
    arguments = "run", site, "--redis", redis_server.url, "--data", tmp_path / "data"

    def is_repeated(service: Service, sensor: str) -> bool:
        path, key = service.site_path + "/detections", {"Idempotency-Key": "k"}
        return service.http.post(path, json={"sensor": sensor}, headers=key).json()["repeated"]

    with serving(*arguments) as service:
        assert not is_repeated(service, "1")
        detections(service, 1)
        redis_server.client.flushall()
        redis_server.stop()
        assert [is_repeated(service, sensor) for sensor in "122"] == [True, False, True]
        service.command.stop(signal.SIGKILL)
    redis_server.start()
    with serving(*arguments) as service:
        assert [is_repeated(service, sensor) for sensor in "123"] == [True, True, False]
        assert detections(service, 3) == ["1", "2", "3"]


def test_simulate_plays_a_trace_as_a_base_station(tmp_path):
    site, trace = write_small_site(tmp_path), tmp_path / "trace.csv"
    scene = "--duration", 3, "--initial-targets", 1, "--max-delay", 0.5
    assert command("simulate", site, "-o", trace, *scene).returncode == 0
    sent = sorted(motewatch.read_trace(trace), key=lambda row: row.time)
    with Command("simulate", site, "--pty", "--trace", trace) as station:
        source = station.wait_for_output(r"(?m)^serial@\S+$")[0]
        with serving(
            "run", site, "--data", tmp_path / "data", env={"MOTEWATCH_SOURCE": source}
        ) as service:
            assert sorted(detections(service, len(sent))) == sorted(row.sensor for row in sent)
            assert wait_for(lambda: source_is(service, "up")["heartbeats"], "a heartbeat")
        assert station.stop(signal.SIGINT) == 0
    assert len(sent) > 20
