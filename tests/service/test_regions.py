"""A cut site on a real Redis, with its workers in threads."""

from contextlib import ExitStack, closing
from functools import cache, partial
from typing import get_args

import pytest
from sqlalchemy import select
from support.field import FIELD_SITE, FIELD_TRACE, paths_of
from support.postgresql import history_in
from support.runs import Rig, go_back
from support.threads import in_background
from support.waiting import wait_for

import motewatch
from motewatch.site.regions import Regions
from motewatch.traces import deliveries
from motewatch.tracking.hierarchy import RegionTracker
from motewatch.tracking.updates import TrackState
from motewatch_gateway.outbox import Outbox
from motewatch_gateway.stream import LIVE, Batch, Link, RunKeys
from motewatch_service.history import tables
from motewatch_service.history.database import Database
from motewatch_service.history.tracks import OPEN_STATES
from motewatch_service.worker import cut_loop
from motewatch_service.worker.dispatch import HOLE_CAUSE
from motewatch_service.worker.loop import CHECKPOINT_SCANS
from motewatch_service.worker.role import run_worker

WHOLE = motewatch.load_site(FIELD_SITE)
SITE = WHOLE.model_copy(update={"regions": Regions(grid=(2, 2))})
ROWS = list(motewatch.read_trace(FIELD_TRACE))
BATCHES = [Batch("test", *delivery) for delivery in deliveries(ROWS, SITE.period)]
ALL_STATES = get_args(TrackState)


class CutRig(Rig):
    def worker(self, region=None, site=SITE):
        return in_background(partial(run_worker, self.redis, site, None, 0, region=region))

    def workers(self, *regions: int) -> ExitStack:
        stack = ExitStack()
        for region in regions:
            stack.enter_context(self.worker(region))
        # Or else a slow start would be a hole.
        wait_for(lambda: all(self.holders()[n - 1] for n in regions if n), "the regions' workers")
        return stack

    def key(self, region: int, name: str) -> str:
        return RunKeys(SITE.name, self.run, region).key(name)

    def holders(self) -> list[bytes | None]:
        return [self.redis.hget(self.key(n, "state"), "worker") for n in range(1, 5)]

    def end_lease(self, region: int) -> None:
        self.redis.delete(self.key(region, "alive:worker"))

    def outages(self) -> list:
        with self.database.reading() as connection:
            return connection.execute(select(tables.outages)).all()


@pytest.fixture
def rig_for(redis_server, tmp_path):
    with closing(Database(history_in(tmp_path))) as database:
        yield partial(CutRig, redis_server.client, database, site=SITE)


@pytest.fixture(autouse=True)
def no_time_to_take_over(monkeypatch):
    monkeypatch.setattr("motewatch_service.streams.regions.TAKEOVER_SECONDS", 0)


@cache
def unbroken(scans: int) -> dict:
    """Return every track that the library has after so many scans."""
    tracker, book = motewatch.create_tracker(SITE), {}
    for batch in BATCHES[:scans]:
        tracker.feed(batch.rows)
        for change in (c for update in tracker.advance(batch.clock) for c in update.tracks):
            final, points = book.get(change.id, ([], []))[0], list(change.points)
            book[change.id] = final + points[: change.final_count], points[change.final_count :]
    assert book
    return {name: final + tail for name, (final, tail) in book.items()}


def test_a_replay_gives_the_tracks_of_the_library_and_leaves_no_keys(rig_for):
    rig = rig_for("replay-1")
    with rig.archiver(), rig.workers(0, 1, 2, 3):
        rig.send(BATCHES)
        wait_for(lambda: rig.redis.xlen(rig.key(4, "detections")) > SITE.regions.wait, "orders")
        rig.end_lease(4)  # a replay waits for it all the same
        with rig.worker(4):
            rig.track([Batch("test", last=True)])
            wait_for(lambda: rig.redis.keys() == [], "the keys to go")
    assert rig.paths() == paths_of(motewatch.track(SITE, ROWS))
    assert not rig.outages()
    with rig.database.reading() as connection:
        learned = connection.execute(select(tables.sensors.c.radius)).scalars().all()
    assert len(learned) == len(SITE.sensors)
    assert all(learned)


def test_workers_share_the_regions_and_their_streams_stay_short(rig_for):
    rig = rig_for(LIVE)

    def shares() -> list[int]:
        holders = rig.holders()
        return sorted(holders.count(holder) for holder in set(holders) if holder)

    with rig.archiver(), rig.worker():
        rig.track(BATCHES[:10])
        assert shares() == [4]
        with rig.worker():
            wait_for(lambda: shares() == [2, 2], "two even shares")
            rig.track(BATCHES[10:20])
            with rig.worker():
                wait_for(lambda: shares() == [1, 1, 2], "three even shares")
                rig.track(BATCHES[20:70])
        rig.track(BATCHES[70:80])
        rig.track(BATCHES[80:81])
        for name in "detections", "updates", "notes":
            assert 0 < rig.redis.xlen(rig.key(3, name)) <= CHECKPOINT_SCANS + 2
    progress = rig.ledger.progress()
    assert progress.checkpointed == progress.tracked  # saved on the way out
    assert rig.paths(states=ALL_STATES) == unbroken(81)
    assert not rig.outages()


def test_keys_that_are_lost_or_go_back_are_made_again(rig_for, redis_server, tmp_path):
    rig = rig_for(LIVE)
    outbox = Outbox(rig.redis, rig.keys, tmp_path / "spool", 10**6)

    def track(first: int, end: int) -> None:
        for batch in BATCHES[first:end]:
            outbox.put(batch)
        rig.wait_for_scan(BATCHES[end - 1])

    with rig.archiver(), rig.worker():
        track(0, 5)
        rig.redis.delete(*rig.redis.keys(rig.key(2, "*")))
        track(5, 25)
        roll_back = go_back(redis_server, rig.key(3, "*"))
        track(25, 35)
        roll_back()
        track(35, 40)
        roll_back = go_back(redis_server, rig.key(0, "*"))
        track(40, 45)
        roll_back()
        track(45, 65)
        rig.redis.flushall()
        track(65, 81)
        outbox.close(10)
    assert rig.paths(states=ALL_STATES) == unbroken(81)
    assert not rig.outages()


def through_a_hole(rig: CutRig, outbox: Outbox, upset) -> dict:
    """Region 4 is away for scans 20 to 49. `upset` comes before there can be a new checkpoint."""

    def track(first: int, end: int) -> None:
        for batch in BATCHES[first:end]:
            outbox.put(batch)
        rig.wait_for_scan(BATCHES[end - 1])

    with rig.archiver(), rig.workers(0, 1, 2, 3):
        with rig.worker(4):
            track(0, 20)
        rig.end_lease(4)
        track(20, 50)
        (outage,) = rig.outages()
        assert (outage.source, outage.cause, outage.end) == ("region 4", HOLE_CAUSE, None)
        assert rig.redis.get(rig.key(0, "trouble")) == b"regions without a worker: 4"
        assert len(outage.sensors) == len(SITE.sensors) / 4
        with rig.worker(4):
            wait_for(lambda: rig.holders()[3], "the region's new worker")
            track(50, 52)
            upset()
            track(52, 81)
            outbox.close(10)
    (outage,) = rig.outages()
    assert outage.end - outage.start == 30 * SITE.period
    assert rig.feed.progress.generation == 1
    return rig.paths(states=ALL_STATES)


def test_the_others_go_on_without_a_region_and_redoing_that_gives_the_same(redis_server, tmp_path):
    redis, results = redis_server.client, []
    for name, upset in ("calm", lambda: None), ("emptied", redis.flushall):
        redis.flushall()
        (tmp_path / name).mkdir()
        with closing(Database(tmp_path / name / "history.sqlite")) as database:
            rig = CutRig(redis, database, LIVE, SITE)
            outbox = Outbox(redis, rig.keys, tmp_path / name / "spool", 10**6)
            results.append(through_a_hole(rig, outbox, upset))
    assert results[0] == results[1]
    for path in results[0].values():
        assert [point.time for point in path] == sorted({point.time for point in path})

    def in_the_hole(paths: dict) -> int:
        """Count the points in the region's corner, which have come late."""
        points = (point for path in paths.values() for point in path)
        times = BATCHES[20].clock, BATCHES[49].clock
        return sum(p.x > 30 and p.y > 30 and times[0] < p.time < times[1] for p in points)

    assert in_the_hole(results[0]) == pytest.approx(in_the_hole(unbroken(81)), abs=3)
    assert in_the_hole(results[0]) > 5


def test_a_region_is_waited_for_until_the_input_is_far_enough_ahead(rig_for):
    rig, wait = rig_for(LIVE), SITE.regions.wait
    with rig.archiver(), rig.workers(0, 1, 3, 4):
        with rig.worker(2):
            rig.track(BATCHES[:5])
        rig.end_lease(2)
        rig.send(BATCHES[5 : 5 + wait])
        wait_for(lambda: rig.redis.xlen(rig.key(2, "detections")) >= 5 + wait, "the orders")
        for _ in range(3):  # a few of the worker's rounds
            rig.end_lease(0)
            wait_for(rig.ledger.has_worker, "the worker")
        assert not rig.outages()
        rig.track(BATCHES[5 + wait : 6 + wait])
    assert len(rig.outages()) == 1


def test_a_hole_that_lasts_too_long_ends_the_generation(rig_for, monkeypatch):
    monkeypatch.setattr(cut_loop, "MAX_HOLE_SCANS", 20)
    rig = rig_for(LIVE)
    with rig.archiver(), rig.workers(0, 1, 3, 4):
        rig.end_lease(2)
        rig.send(BATCHES[: CHECKPOINT_SCANS + 1])
        wait_for(lambda: rig.ledger.progress().generation == 2, "a fresh start")
        assert rig.redis.xlen(rig.key(2, "detections")) <= 1


@pytest.mark.parametrize("upset", ["finer", "coarser", "uncut", "failure", "clock"])
def test_a_fresh_start_ends_open_tracks_and_takes_new_ids(rig_for, monkeypatch, upset):
    rig, batches = rig_for(LIVE), [b._replace(link=Link("up", BATCHES[0].clock)) for b in BATCHES]
    with rig.archiver(), rig.worker():
        rig.track(batches[:20])
    before = rig.paths()
    assert rig.paths(states=["confirmed"])
    cuts = {"finer": Regions(grid=(3, 2)), "coarser": Regions(grid=(2, 1)), "uncut": None}
    site = SITE.model_copy(update={"regions": cuts.get(upset, SITE.regions)})
    if upset == "clock":
        batches = [
            b._replace(rows=[r._replace(time=r.time - 1e6) for r in b.rows], clock=b.clock - 1e6)
            for b in batches
        ]
    elif upset == "failure":
        close, fuse = RegionTracker.close, [ZeroDivisionError()]

        def failing(*arguments):
            if fuse:
                raise fuse.pop()
            return close(*arguments)

        monkeypatch.setattr(RegionTracker, "close", failing)
    with rig.archiver(), rig.worker(site=site):
        rig.track(batches[20:40])
    after, still_open = rig.paths(), rig.paths(states=OPEN_STATES)
    assert {name: after[name] for name in before} == before
    assert still_open
    assert all(name.startswith("2-") for name in still_open)
    assert upset != "coarser" or not rig.redis.keys(rig.key(3, "*"))


def test_a_worker_with_another_site_file_takes_no_region(rig_for):
    rig, other = rig_for(LIVE), SITE.model_copy(update={"sensors": SITE.sensors[:-1]})
    with rig.archiver(), rig.worker():
        rig.track(BATCHES[:5])
        with rig.worker(site=other):
            wait_for(lambda: len(rig.redis.keys(rig.key(0, "crew:*"))) == 2, "the other worker")
            rig.track(BATCHES[5:20])
            assert len(set(rig.holders())) == 1
    assert rig.paths(states=ALL_STATES) == unbroken(20)
