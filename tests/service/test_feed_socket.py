"""The feed over real websockets: what it refuses, and a client that stops reading."""

import json
import socket
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from support.feeds import serving_feed
from support.waiting import wait_for
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from motewatch import Site, TrackPoint, TrackUpdate, Update
from motewatch_service.api.feed import Feed
from motewatch_service.history.runs import RunProgress
from motewatch_service.history.writing import StoredScan

SITE = Site(name="yard")
FIRED = [f"{number:0100}" for number in range(1000)]
MESSAGE_BYTES = 110_000
SCANS = 200  # more than the feed keeps of scans this large


@pytest.fixture
def feed() -> Feed:
    return Feed(SITE, "history", "live", 1, RunProgress())


def step(feed: Feed) -> int:
    time = feed.progress.scans + 1
    change = TrackUpdate("a", "confirmed", 1, [TrackPoint(time, time, 0)], 1)
    feed.extend(RunProgress(scans=time, time=time), [StoredScan(Update(time, [change]), FIRED)])
    return time


def next_scan(client) -> dict:
    while (message := json.loads(client.recv(60)))["type"] == "status":
        pass
    return message


@contextmanager
def idler(address: str):
    """A client that takes nothing off its socket while two messages wait for `recv`."""
    with socket.socket() as link:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**17)
        link.connect(("127.0.0.1", urlsplit(address).port))
        with connect(address, sock=link, max_queue=1, ping_interval=None) as client:
            assert next_scan(client)["type"] == "snapshot"
            yield client


def unsent_bytes(server) -> int:
    links = list(server.server_state.connections)
    return sum(link.transport.get_write_buffer_size() for link in links)


def test_a_client_that_stops_reading_delays_nobody_and_later_gets_a_snapshot(feed):
    with (
        serving_feed(SITE, feed, ws_ping_interval=None) as (address, server),
        idler(address) as stalled,
        connect(address, proxy=None) as prompt,
    ):
        next_scan(prompt)
        for _ in range(SCANS):
            time, message = step(feed), next_scan(prompt)
            assert (message["type"], message["time"]) == ("update", time)
        assert 0 < unsent_bytes(server) < 2 * MESSAGE_BYTES

        times = []
        while (message := next_scan(stalled))["type"] == "update":
            times.append(message["time"])
        assert times == list(range(1, len(times) + 1))
        assert len(times) < 20
        assert message["time"] == message["tracks"][0]["points"][-1]["x"] == SCANS
        assert step(feed) == next_scan(stalled)["time"]


def test_one_that_answers_no_ping_is_closed_and_resumes_from_its_cursor(feed, caplog):
    with serving_feed(SITE, feed, ws_ping_interval=0.05) as (address, server):
        with idler(address) as stalled:
            (link,) = server.server_state.connections
            for _ in range(20):
                step(feed)
            # Only now, or a busy machine could have it closed before it has stopped reading.
            wait_for(lambda: link.pong_timer and unsent_bytes(server), "a ping behind the scans")
            link.loop.call_soon_threadsafe(link.keepalive_timeout)
            wait_for(lambda: link.close_sent, "the server to give up")
            got = []
            with pytest.raises(ConnectionClosed):  # noqa: PT012
                while True:
                    got.append(next_scan(stalled))
        wait_for(lambda: not server.config.app.state.feed_clients, "its place to be free")
        with connect(f"{address}?after={got[-1]['cursor']}", proxy=None) as again:
            while got[-1]["time"] < 20:
                got.append(next_scan(again))
    assert [message["time"] for message in got] == list(range(1, 21))
    assert not caplog.records


def test_a_box_is_kept_to_and_resumed(feed):
    with serving_feed(SITE, feed) as (address, _):
        with connect(f"{address}?bbox=2,0,2.5,0", proxy=None) as client:
            cursor = next_scan(client)["cursor"]
        for _ in range(3):
            step(feed)
        with connect(f"{address}?bbox=2.0,0,2.5,0&after={cursor}", proxy=None) as client:
            before, inside, beyond = (next_scan(client) for _ in range(3))
    assert (before["tracks"], before["fired"], before["left"]) == ([], [], [])
    assert [point["x"] for point in inside["tracks"][0]["points"]] == [1, 2]
    assert (beyond["tracks"], beyond["left"]) == ([], ["a"])


@pytest.mark.parametrize(
    ("query", "detail"),
    [
        ("bbox=1,2,3", "bbox: must be x0,y0,x1,y1"),
        ("bbox=5,0,1,1", "bbox: must be x0,y0,x1,y1"),
        ("bbox=0,0,inf,nan", "bbox: must be x0,y0,x1,y1"),
        ("box=0,0,1,1", "box: is not known here"),
    ],
)
def test_a_bad_query_is_refused_as_on_any_route(feed, query, detail):
    with serving_feed(SITE, feed) as (address, _), pytest.raises(InvalidStatus) as refused:
        connect(f"{address}?{query}", proxy=None)
    assert refused.value.response.status_code == 422
    assert json.loads(refused.value.response.body)["detail"].startswith(detail)
