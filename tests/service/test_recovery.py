"""The worker and the archiver on a real Redis, through crashes and restarts."""

from contextlib import closing, contextmanager
from functools import partial

import pytest
from sqlalchemy import func, select
from support.field import FIELD_SITE, FIELD_TRACE, offline_paths
from support.threads import in_background
from support.waiting import wait_for

import motewatch
from motewatch.traces import deliveries
from motewatch_gateway.connection import position_order
from motewatch_gateway.stream import LIVE, Batch, RunKeys
from motewatch_gateway.writer import StreamWriter
from motewatch_service.api.feed import Feed
from motewatch_service.history import tables
from motewatch_service.history.archiver import Archiver
from motewatch_service.history.database import Database
from motewatch_service.history.runs import RunProgress
from motewatch_service.history.tracks import OPEN_STATES, TrackFilter, final_points, find_tracks
from motewatch_service.streams.ledger import LeaseLostError, Ledger
from motewatch_service.streams.replays import Replays
from motewatch_service.streams.results import Result
from motewatch_service.worker.loop import CHECKPOINT_SCANS, RunWorker

SITE = motewatch.load_site(FIELD_SITE)
ROWS = list(motewatch.read_trace(FIELD_TRACE))
BATCHES = [Batch("test", *delivery) for delivery in deliveries(ROWS, SITE.period)]
END = Batch("test", last=True)


class Crash(BaseException):
    """Ends a worker with no chance to tidy up."""


class Tripping:
    """A tracker that raises `error` when it gets to `time`."""

    def __init__(self, time: float, error: BaseException) -> None:
        self._tracker, self._time, self._error = motewatch.create_tracker(SITE), time, error

    def __getattr__(self, name):
        return getattr(self._tracker, name)

    def advance(self, time):
        if time == self._time:
            raise self._error
        return self._tracker.advance(time)


class Rig:
    def __init__(self, redis, database: Database, run: str) -> None:
        self.redis, self.database, self.run = redis, database, run
        self.keys = RunKeys(SITE.name, run)
        self.ledger = Ledger(redis, self.keys)
        self.feed = Feed(SITE, database.id, run, 1, RunProgress())
        if run != LIVE:
            Replays(redis, SITE.name).add(run)
            redis.persist(self.keys.key("alive:sender"))

    def archiver(self):
        archiver = partial(Archiver, self.redis, self.database, SITE, self.run, self.feed)
        return in_background(lambda stop: archiver(stop).follow())

    def worker(self, site=SITE, new_tracker=None):
        new_tracker = new_tracker or partial(motewatch.create_tracker, site)
        worker = partial(RunWorker, self.redis, site, self.run, new_tracker)
        return in_background(lambda stop: worker(stop).work())

    def send(self, batches) -> str:
        return StreamWriter(self.redis, self.keys).append(batches)

    def track(self, batches) -> None:
        """Send batches, and wait until what follows from them is in history."""
        self.send(batches)
        if batches[-1].last:
            wait_for(lambda: self.feed.progress.finished, "the run to finish", 300)
        else:
            self.wait_for_scan(batches[-1])

    def wait_for_scan(self, batch: Batch) -> None:
        scan = batch.clock - SITE.period / 2
        wait_for(lambda: self.feed.progress.time == scan, f"scan {scan}", 300)

    def paths(self, **wanted):
        with self.database.reading() as connection:
            found = find_tracks(connection, 1, TrackFilter(**wanted))
            return {t.id: [*final_points(connection, t), *t.tail] for t in found}

    def detection_count(self) -> int:
        with self.database.reading() as connection:
            return connection.execute(select(func.count()).select_from(tables.detections)).scalar()


@pytest.fixture
def rig_for(redis_server, tmp_path):
    with closing(Database(tmp_path / "history.sqlite")) as database:
        yield partial(Rig, redis_server.client, database)


@contextmanager
def crashing_worker(rig: Rig, time: float):
    with pytest.raises(Crash), rig.worker(new_tracker=partial(Tripping, time, Crash())):  # noqa: PT012
        yield
        wait_for(lambda: not rig.ledger.has_worker(), "the dead worker's lease to run out")


def test_crashes_and_restarts_leave_the_tracks_of_an_unbroken_run(rig_for, redis_server):
    rig = rig_for("replay-1")
    with rig.archiver(), rig.worker():
        rig.track(BATCHES[:10])
    fatal = 10 + CHECKPOINT_SCANS + 9
    with rig.archiver(), crashing_worker(rig, BATCHES[fatal].clock):
        rig.send(BATCHES[10 : fatal + 1])
        rig.wait_for_scan(BATCHES[fatal - 1])
    progress = rig.ledger.progress()
    assert position_order(progress.checkpointed) < position_order(progress.tracked)
    with rig.archiver(), rig.worker():
        rig.track(BATCHES[fatal + 1 : 70])
        redis_server.stop()
        redis_server.start()
        rig.track([*BATCHES[70:], END])
    assert rig.paths() == offline_paths()
    assert rig.detection_count() == len(ROWS)
    assert [key for key in rig.redis.scan_iter() if b"writer" not in key] == []


def test_streams_keep_what_a_reader_needs_and_no_more(rig_for):
    rig = rig_for(LIVE)
    with rig.archiver():
        last = rig.send(BATCHES[:70])
        wait_for(lambda: rig.ledger.progress().archived == last, "the archiver")
        assert rig.redis.xlen(rig.ledger.detections) == 70
        with rig.worker():
            rig.wait_for_scan(BATCHES[69])
    assert rig.redis.xlen(rig.ledger.detections) <= CHECKPOINT_SCANS + 1
    assert rig.redis.xlen(rig.ledger.updates) == 1
    with rig.worker():
        last = rig.send(BATCHES[70:])
        wait_for(lambda: rig.ledger.progress().tracked == last, "the worker")
    with rig.archiver():
        rig.wait_for_scan(BATCHES[-1])
    assert rig.detection_count() == len(ROWS)


@pytest.mark.parametrize("upset", ["changed site", "emptied Redis", "failing tracker"])
def test_a_fresh_start_ends_open_tracks_and_takes_new_ids(rig_for, upset):
    rig, site, new_tracker = rig_for(LIVE), SITE, None
    with rig.archiver(), rig.worker():
        rig.track(BATCHES[:20])
    before = rig.paths()
    assert rig.paths(states=["confirmed"])
    if upset == "changed site":
        site = SITE.model_copy(update={"sensors": SITE.sensors[:-1]})
    elif upset == "emptied Redis":
        rig.redis.flushall()
    else:
        new_tracker = partial(Tripping, BATCHES[20].clock, ZeroDivisionError())
    with rig.archiver(), rig.worker(site, new_tracker):
        rig.track(BATCHES[20:35])
    after, still_open = rig.paths(), rig.paths(states=OPEN_STATES)
    assert {name: after[name] for name in before} == before
    assert still_open
    assert all(name.startswith("2-") for name in still_open)
    assert rig.detection_count() == sum(len(batch.rows) for batch in BATCHES[:35])


def test_a_malformed_entry_costs_only_itself(rig_for):
    rig = rig_for(LIVE)
    rig.redis.xadd(rig.keys.detections, {"format": "1", "data": "{"})
    with rig.archiver(), rig.worker():
        rig.track(BATCHES[:3])
    assert rig.detection_count() == sum(len(batch.rows) for batch in BATCHES[:3])


def test_a_replay_whose_sender_was_killed_is_brought_to_an_end(rig_for):
    rig = rig_for("replay-1")
    with rig.archiver(), rig.worker():
        rig.track(BATCHES[:20])
        rig.redis.delete(rig.keys.key("alive:sender"))
        wait_for(lambda: rig.feed.progress.finished, "the run to finish")
    assert rig.paths()
    assert not rig.paths(states=OPEN_STATES)


def test_a_worker_that_was_replaced_cannot_write(redis_server):
    keys = RunKeys("yard")
    slow, standby, history, rival = (Ledger(redis_server.client, keys, name) for name in "abcd")
    assert slow.claim_work() == "unarchived"
    assert history.claim_archive(0) == "0-0"
    assert rival.claim_archive(0) is None
    assert (slow.claim_work(), standby.claim_work()) == ("mine", "taken")
    redis_server.client.delete(keys.key("alive:worker"))
    assert standby.claim_work() == "mine"
    with pytest.raises(LeaseLostError):
        slow.commit(Result(1, "5-0", None, finished=True))
    assert slow.progress().tracked == "0-0"
    assert not redis_server.client.exists(slow.updates)
