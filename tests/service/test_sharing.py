"""Several `serve` processes on one PostgreSQL history, through kills, pauses and a crash of it."""

import json
import signal
import time
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from threading import Event

import httpx
import pytest
from support.field import FIELD_SITE, FIELD_TRACE, offline_paths, served_paths, write_small_site
from support.postgresql import PASSWORD, PostgresqlServer
from support.receivers import SECRET, Receiver
from support.service import Command, Service, motewatch
from support.threads import in_background
from support.waiting import wait_for
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

TOKEN = "a token that all of them have"
YARD = {"polygon": [[-20, -20], [40, -20], [40, 40], [-20, 40]]}


@pytest.fixture(scope="module")
def postgresql():
    with closing(PostgresqlServer()) as server:
        yield server


@pytest.fixture
def start(postgresql, redis_server, tmp_path):
    """Start a worker and so many of `serve`, and return those with their leader first."""
    env = {
        "MOTEWATCH_HISTORY": postgresql.url_for(tmp_path),
        "MOTEWATCH_REDIS": redis_server.url,
        "MOTEWATCH_TOKEN": TOKEN,
        "HOOK_SECRET": SECRET,
    }
    with ExitStack() as stack:

        def start(site, number):
            stack.enter_context(Command("worker", site, env=env))
            commands = [
                stack.enter_context(
                    Command("serve", site, "--port", 0, "--data", tmp_path / str(n), env=env)
                )
                for n in range(number)
            ]
            services = [Service(command, TOKEN) for command in commands]
            for service in services:
                stack.callback(service.http.close)
            assert sum(map(terms_of, services)) == 1
            return sorted(services, key=terms_of, reverse=True)

        yield start


def terms_of(service: Service) -> int:
    return service.command.output.count("this process archives")


def feed_of(service: Service, query: str = "", token: str = TOKEN):
    url = service.url.replace("http", "ws") + f"{service.site_path}/feed?{query}"
    headers = {"Authorization": f"Bearer {token}"}
    return connect(url, additional_headers=headers, proxy=None, max_queue=None)


def scans_of(feed):
    while True:
        if (message := json.loads(feed.recv(60)))["type"] != "status":
            yield message


def until(feed, last) -> list[dict]:
    messages = []
    for message in scans_of(feed):
        messages.append(message)
        if last(message):
            break
    return messages


def place(message) -> int:
    return int(message["cursor"].rpartition("-")[2])


@contextmanager
def posting(services: list[Service]):
    """Walk to and fro. Each request goes to the first two that take it, as if a reply were lost."""
    sent = []

    def walk(stop: Event) -> None:
        for step in count():
            if stop.wait(0.1):
                return
            column = abs(step // 15 % 6 - 3)
            body = [{"sensor": str(column + row), "time": time.time()} for row in (5, 9)]
            wait_for(lambda: sum(takes(s, body) for s in list(services)[-2:]), "a 202")  # noqa: B023
            sent.extend((row["time"], row["sensor"]) for row in body)

    def takes(service: Service, body) -> bool:
        try:
            reply = service.http.post(service.site_path + "/detections", json=body, timeout=1)
        except httpx.TransportError:
            return False
        assert reply.status_code in (202, 503), reply.text
        return reply.status_code == 202

    with in_background(walk):
        yield sent


def assert_stored_once(service: Service, sent) -> None:
    def stored():
        return sorted((row["time"], row["sensor"]) for row in service.items("/detections"))

    wait_for(lambda: set(stored()) == set(sent), "all detections")
    assert stored() == sorted(sent)


def test_the_others_carry_on_when_the_leader_is_paused_or_killed(start, tmp_path):
    site = write_small_site(tmp_path, silence_timeout=60)
    with Receiver() as receiver:
        hook = f'url = "{receiver.url}"\nsecret_variable = "HOOK_SECRET"\nsend = "all"\n'
        site.write_text(f"{site.read_text()}[[outputs.webhooks]]\n{hook}")
        first, second = services = start(site, 2)
        second.http.put(second.site_path + "/zones/yard", json=YARD).raise_for_status()
        with feed_of(first) as leaders, feed_of(second) as followers, posting(services) as sent:
            seen = until(leaders, lambda message: message.get("events"))
            same = until(followers, lambda message: place(message) >= place(seen[-1]))
            assert same[1:] == seen[1:]  # after the snapshots
            wait_for(lambda: receiver.events, "an event")
            first.command.process.send_signal(signal.SIGSTOP)
            try:
                wait_for(lambda: terms_of(second), "the second to take over")
                paused = until(followers, lambda m, now=time.time(): m["time"] > now)  # noqa: B008
            finally:
                first.command.process.send_signal(signal.SIGCONT)
            first.command.wait_for_output("stands by")
            resumed = until(leaders, lambda message: message["time"] > paused[-1]["time"])
            second.command.process.kill()
            wait_for(lambda: terms_of(first) == 2, "the first to take over")
            killed = until(leaders, lambda m, now=time.time(): m["time"] > now)  # noqa: B008
        for messages in paused, killed:
            assert {message["type"] for message in messages} == {"update"}
        places = list(map(place, [seen[-1], *paused])), list(map(place, [resumed[-1], *killed]))
        assert all(some == list(range(some[0], some[-1] + 1)) for some in places)
        assert_stored_once(first, sent)
        (source,) = first.health()["runs"][0]["sources"]
        assert source["detections"] == len(sent)
        assert source["duplicates"] > 0
        assert not any("-" in track["id"] for track in first.items("/tracks")), "a new generation"
        events = {event["id"] for event in first.items("/events")}
        wait_for(lambda: events <= {event["id"] for event in receiver.events}, "every event")
        # Only one that was under way as its sender stopped may come again.
        assert len(receiver.events) <= len({event["id"] for event in receiver.events}) + 2


def test_a_follower_does_all_that_the_leader_does(start, postgresql, tmp_path):
    leader, follower = start(FIELD_SITE, 2)
    replays = follower.site_path + "/replays"
    trace = FIELD_TRACE.read_bytes()
    run = follower.http.post(replays, content=trace, params={"paused": True}).json()["run"]
    with feed_of(follower, f"run={run}") as feed:
        snapshot = next(scans_of(feed))
        wait_for(lambda: [r for r in follower.health()["runs"] if r["paused"]], "its status")
        leader.http.patch(f"{replays}/{run}", json={"paused": False, "speed": 60})
        early = until(feed, lambda message: place(message) > place(snapshot) + 5)
        with feed_of(leader, f"run={run}&after={early[-2]['cursor']}") as resumed:
            assert next(scans_of(resumed)) == early[-1]
        wait_for(lambda: follower.get(f"/replays/{run}")["state"] == "finished", "its end", 300)
        assert served_paths(follower, run=run) == offline_paths()
        leader.http.delete(f"{replays}/{run}").raise_for_status()
        with pytest.raises(ConnectionClosed, match="was deleted"):
            until(feed, lambda _: False)

    url = postgresql.url_for(tmp_path)
    token = motewatch("token", "create", "desk", "--history", url).stdout.strip()
    with feed_of(follower, token=token) as one, feed_of(leader, token=token) as another:
        assert motewatch("token", "revoke", "desk", "--history", url).returncode == 0
        for feed in one, another:
            with pytest.raises(ConnectionClosed):
                until(feed, lambda _: False)
    for service in leader, follower:
        assert service.health()["status"] == "ok"
        assert 'motewatch_worker_up{site="field"} 1' in service.http.get("/metrics").text


def test_nothing_is_lost_or_doubled_when_postgresql_crashes_under_load(start, postgresql, tmp_path):
    services = start(write_small_site(tmp_path), 2)

    def all_answer(status: int) -> bool:
        return all(s.http.get("/healthz").status_code == status for s in services)

    with posting(services) as sent:
        wait_for(lambda: len(sent) > 20, "some detections")
        postgresql.stop()
        try:
            wait_for(lambda: all_answer(503), "them to say so")
            assert services[1].http.get(services[1].site_path + "/tracks").status_code == 503
            said = [service.http.get("/healthz").text for service in services]
        finally:
            postgresql.start()
        wait_for(lambda: all_answer(200), "them to recover")
        wait_for(lambda before=len(sent): len(sent) > before + 20, "more detections")  # noqa: B008
    assert_stored_once(services[1], sent)
    said += (service.command.output for service in services)
    said += (path.read_text() for path in tmp_path.glob("*/history.url"))
    assert not [text for text in said if PASSWORD in text or "Traceback" in text]
