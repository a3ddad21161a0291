"""A feed that is limited to a box, against the whole feed cut down by the client."""

import json
import random

import pytest
from support.feeds import status

from motewatch import Site, TrackPoint, TrackUpdate, Update
from motewatch.site import Sensor
from motewatch_gateway.stream import Truth
from motewatch_service.api import feed as feed_module
from motewatch_service.api.feed import Feed
from motewatch_service.history import archiver
from motewatch_service.history.events import EventRecord
from motewatch_service.history.runs import RunProgress
from motewatch_service.history.writing import StoredScan

SIDE, TRAIL = 8, 3
# Whole metres everywhere, so that much lies exactly on a box's edge.
PLACES = {f"{x}/{y}": (x, y) for x in range(SIDE) for y in range(SIDE)}
ROOM = Sensor(id="room", polygon=((1, 1), (5, 1), (5, 3)))
SENSORS = (*(Sensor(id=id, x=x, y=y) for id, (x, y) in PLACES.items()), ROOM, Sensor(id="bare"))
PLACES["room"] = 3, 2
SITE = Site(name="yard", sensors=SENSORS)
LAST_STATES = ("ended", "merged", "withdrawn")


class World:
    """Tracks that wander, jump when revised, fall silent, lose their points and end."""

    def __init__(self, rng: random.Random) -> None:
        self.rng, self.time, self.born, self.open = rng, 0, 0, {}

    def spot(self):
        return self.rng.randrange(SIDE), self.rng.randrange(SIDE)

    def scan(self) -> StoredScan:
        rng = self.rng
        self.time += 1
        for _ in range(rng.randrange(3)):
            self.born += 1
            self.open[str(self.born)] = self.spot()
        changes = [self.change(id) for id in list(self.open) if rng.random() < 0.8]
        fired = rng.sample([*PLACES, "bare", "stranger"], 20)
        truth = [Truth(self.time, "a", *self.spot()), Truth(self.time, "b", sensor="bare")]
        events = [EventRecord(self.time, "entry", "In.", x=0, y=0, alert=True)] * rng.randrange(2)
        return StoredScan(Update(self.time, changes), fired, [self.spot()], truth, events)

    def change(self, id: str) -> TrackUpdate:
        rng, points = self.rng, []
        for _ in range(rng.randrange(4)):
            x, y = self.spot() if rng.random() < 0.1 else self.open[id]
            self.open[id] = x + rng.randint(-1, 1), y + rng.randint(-1, 1)
            place = self.open[id] if rng.random() < 0.95 else ()
            points.append(TrackPoint(self.time + rng.random(), *place))
        state = rng.choice(LAST_STATES) if rng.random() < 0.1 else "confirmed"
        if state in LAST_STATES:
            del self.open[id]
        final_count = len(points) if state == "ended" else rng.randint(0, len(points))
        return TrackUpdate(id, state, rng.random(), points, final_count)


class Client:
    """Applies the feed as docs/api.md says."""

    def __init__(self, feed: Feed, box=None) -> None:
        self.feed, self.box, self.cursor, self.tracks, self.last = feed, box, None, {}, {}

    def read(self) -> bool:
        """Reconnect, and take one message."""
        found = self.feed.after(self.feed.place_of(self.cursor, self.box), status, self.box)
        if not found:
            return False
        self.last = message = json.loads(found[0])
        self.cursor, self.closed = message["cursor"], {}
        if message["type"] == "snapshot":
            self.tracks = {}
        for change in message["tracks"]:
            final = self.tracks.pop(change["id"], {"final": []})["final"]
            points, count = change.pop("points"), change.pop("final_count")
            track = change | {"final": [*final, *points[:count]][-TRAIL:], "tail": points[count:]}
            (self.closed if change["state"] in LAST_STATES else self.tracks)[change["id"]] = track
        for id in message.get("left", ()):
            del self.tracks[id]
        return True

    def view(self, box):
        """Return what it holds of a box."""

        def inside(x=None, y=None, **_):
            return x is not None and box[0] <= x <= box[2] and box[1] <= y <= box[3]

        def present(tracks):
            heads = {id: (t["final"] + t["tail"] or [{}])[-1] for id, t in tracks.items()}
            return {id: tracks[id] for id, head in heads.items() if inside(**head)}

        return {
            "tracks": present(self.tracks),
            "closed": present(self.closed),
            "fired": [id for id in self.last["fired"] if inside(*PLACES.get(id, ()))],
            "reports": [report for report in self.last["reports"] if inside(*report)],
            "truth": [point for point in self.last["truth"] if inside(**point)],
        }


@pytest.mark.parametrize("seed", range(8))
def test_a_boxed_client_holds_what_the_whole_feed_gives_for_its_box(seed, monkeypatch):
    monkeypatch.setattr(archiver, "TRAIL_POINTS", TRAIL)
    monkeypatch.setattr(feed_module, "MAX_KEPT_SCANS", 5)
    rng = random.Random(seed)
    world, feed = World(rng), Feed(SITE, "history", "live", 1, RunProgress())
    corners = [(rng.randint(0, 4), rng.randint(0, 4)) for _ in range(4)]
    boxes = [(x, y, x + rng.randint(0, 5), y + rng.randint(2, 5)) for x, y in corners]
    whole, clients = Client(feed), [Client(feed, box) for box in boxes]
    whole.read()
    past, seen = {}, set()
    for time in range(1, 151):
        feed.extend(RunProgress(scans=time, time=time), [world.scan()])
        assert whole.read()
        assert whole.last["type"] == "update"
        past[time] = {box: whole.view(box) for box in boxes}, whole.closed, whole.last["events"]
        for client, diligence in zip(clients, (1, 0.7, 0.4, 0.2), strict=True):
            had = set(client.tracks)
            while rng.random() < diligence and client.read():
                message = client.last
                views, closed, events = past[message["time"]]
                wanted = views[client.box]
                assert client.tracks == wanted["tracks"]
                assert all(message[key] == wanted[key] for key in ("fired", "reports", "truth"))
                if message["type"] == "update":
                    ended = {id for id, t in wanted["closed"].items() if t["state"] == "ended"}
                    assert client.closed == {id: closed[id] for id in closed.keys() & (had | ended)}
                    assert message["events"] == events
                    seen |= {track["state"] for track in client.closed.values()}
                    seen |= {"left"} if message["left"] else set()
                seen.add(message["type"])
                had = set(client.tracks)
    assert seen == {"snapshot", "update", "left", *LAST_STATES}


def test_a_cursor_holds_only_for_the_box_that_it_came_from():
    feed = Feed(SITE, "history", "live", 1, RunProgress())
    boxes = None, (0, 0, 1, 1), (0, 0, 1, 2)
    for box in boxes:
        cursor = json.loads(feed.after(None, status, box)[0])["cursor"]
        assert [other for other in boxes if feed.place_of(cursor, other) == 0] == [box]


def test_only_what_a_client_wants_is_encoded():
    class Untouchable(TrackPoint):
        @property
        def time(self):
            raise AssertionError("a point outside the box was read")

    feed = Feed(SITE, "history", "live", 1, RunProgress())
    client = Client(feed, (0, 0, 1, 1))
    client.read()
    near, far = [TrackPoint(1, 0, 0)], [Untouchable(1, 5, 5)]
    changes = [TrackUpdate("near", "confirmed", 1, near), TrackUpdate("far", "confirmed", 1, far)]
    feed.extend(RunProgress(scans=1, time=1), [StoredScan(Update(1, changes))])
    for reader in (client, Client(feed, client.box)):
        assert reader.read()
        assert list(reader.tracks) == ["near"]
    with pytest.raises(ValueError, match="outside the box"):
        Client(feed).read()
