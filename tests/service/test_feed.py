"""The list of scans that feed clients share."""

import json

import pytest
from support.feeds import status

from motewatch import Site, TrackPoint, TrackUpdate, Update
from motewatch.simulate.corridor import corridor_site
from motewatch_service.api import feed as feed_module
from motewatch_service.api.feed import MAX_KEPT_SCANS, MIN_KEPT_SCANS, Feed
from motewatch_service.history.archiver import TRAIL_POINTS
from motewatch_service.history.runs import RunProgress
from motewatch_service.history.writing import StoredScan


@pytest.fixture
def feed() -> Feed:
    return Feed(Site(name="yard"), "history", "live", 1, RunProgress())


def walk(feed: Feed, scans: int) -> None:
    """Each scan makes the last point of track `a` final, and adds one."""
    for time in range(feed.progress.scans + 1, feed.progress.scans + scans + 1):
        change = TrackUpdate("a", "confirmed", 1, [TrackPoint(time - 1), TrackPoint(time)], 1)
        feed.extend(RunProgress(scans=time, time=time), [StoredScan(Update(time, [change]), ["7"])])


def drain(feed: Feed, cursor: str | None) -> list[dict]:
    messages, place = [], feed.place_of(cursor)
    while found := feed.after(place, status):
        messages.append(json.loads(found[0]))
        place = found[1]
    return messages


def test_a_new_client_gets_open_tracks_with_a_bounded_trail(feed):
    walk(feed, 200)
    (snapshot,) = drain(feed, None)
    (track,) = snapshot["tracks"]
    assert (snapshot["type"], snapshot["time"], snapshot["fired"]) == ("snapshot", 200, ["7"])
    assert [point["time"] for point in track["points"]] == list(range(200 - TRAIL_POINTS, 201))
    assert track["final_count"] == TRAIL_POINTS
    feed.extend(RunProgress(scans=201), [StoredScan(Update(201, [TrackUpdate("a", "ended", 1)]))])
    assert drain(feed, None)[0]["tracks"] == []


def test_a_cursor_resumes_without_a_gap(feed):
    walk(feed, 3)
    cursor = drain(feed, None)[0]["cursor"]
    assert drain(feed, cursor) == []
    walk(feed, MAX_KEPT_SCANS)
    updates = drain(feed, cursor)
    assert [update["time"] for update in updates] == list(range(4, 4 + MAX_KEPT_SCANS))
    assert drain(feed, updates[-2]["cursor"]) == updates[-1:]


def test_a_client_too_far_behind_gets_a_snapshot(feed, monkeypatch):
    cursor = drain(feed, None)[0]["cursor"]
    walk(feed, MAX_KEPT_SCANS + 1)
    (snapshot,) = drain(feed, cursor)
    assert snapshot["type"] == "snapshot"
    monkeypatch.setattr(feed_module, "MAX_KEPT_ITEMS", 10)
    walk(feed, MIN_KEPT_SCANS)
    assert len(drain(feed, snapshot["cursor"])) == MIN_KEPT_SCANS
    walk(feed, 1)
    assert [message["type"] for message in drain(feed, snapshot["cursor"])] == ["snapshot"]


@pytest.mark.parametrize("cursor", ["", "1", "other-1-1", "history-2-1", "history-1-99", "²"])
def test_a_cursor_from_elsewhere_gets_a_snapshot(feed, cursor):
    walk(feed, 3)
    assert [message["type"] for message in drain(feed, cursor)] == ["snapshot"]


def test_a_passage_is_measured_from_its_entry_however_long_the_corridor():
    beams = TRAIL_POINTS + 21
    feed = Feed(corridor_site("road", beams, 10 * (beams - 1)), "history", "live", 1, RunProgress())
    for n in range(beams):
        points = [
            TrackPoint(2 * n, 10 * n, 0, sensor=str(n + 1)),
            TrackPoint(2 * n + 1, 10 * n + 5, 0),
        ]
        change = TrackUpdate("1", "confirmed", 1, points, 1)
        feed.extend(RunProgress(scans=n + 1), [StoredScan(Update(2 * n + 1, [change]))])
    for place in (None, beams - 1):
        passage = json.loads(feed.after(place, status)[0])["tracks"][0]["passage"]
        assert (passage["direction"], passage["speed"]) == ("forward", 5)
        assert passage["travel_time"] == 2 * (beams - 1)
