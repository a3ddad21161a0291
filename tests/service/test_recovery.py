"""The worker and the archiver on a real Redis, through crashes and restarts."""

import sys
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from threading import Event
from typing import get_args

import numpy as np
import pytest
from sqlalchemy import select
from support.field import FIELD_SITE, FIELD_TRACE, offline_paths
from support.postgresql import history_in
from support.runs import Rig, go_back
from support.waiting import wait_for

import motewatch
from motewatch import Detection, InputError
from motewatch.traces import deliveries
from motewatch.tracking.intake import EVENT
from motewatch.tracking.updates import TrackState
from motewatch_gateway.connection import position_order
from motewatch_gateway.outbox import Outbox
from motewatch_gateway.stream import LIVE, MAX_STREAM_BYTES, Batch, Link, RunKeys
from motewatch_gateway.writer import StreamWriter
from motewatch_service.examples import example_folder
from motewatch_service.history import tables
from motewatch_service.history.database import Database
from motewatch_service.history.runs import RunProgress
from motewatch_service.history.tracks import OPEN_STATES
from motewatch_service.streams.ledger import LEASE_SECONDS, LeaseLostError, Ledger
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

    def __init__(self, time: float, error: BaseException, site=SITE) -> None:
        self._tracker, self._time, self._error = motewatch.create_tracker(site), time, error
        self.tripped = False

    def __getattr__(self, name):
        return getattr(self._tracker, name)

    def advance(self, time):
        if time == self._time:
            self.tripped = True
            raise self._error
        return self._tracker.advance(time)


@pytest.fixture
def rig_for(redis_server, tmp_path):
    with closing(Database(history_in(tmp_path))) as database:
        yield partial(Rig, redis_server.client, database)


@contextmanager
def crashing_worker(rig: Rig, time: float):
    tracker = Tripping(time, Crash(), rig.site)
    with pytest.raises(Crash), rig.worker(new_tracker=lambda: tracker):  # noqa: PT012
        yield
        wait_for(lambda: tracker.tripped, "the crash")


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
    assert rig.redis.keys() == []


@pytest.mark.parametrize("example", ["field", "occam", "particle", "graph", "corridor"])
def test_every_tracker_goes_on_after_a_crash_a_rollback_and_an_empty_redis(
    rig_for, redis_server, tmp_path, example
):
    site = motewatch.load_site(example_folder(example) / "site.toml")
    rows = list(motewatch.read_trace(example_folder(example) / "trace.csv"))
    batches = [Batch("test", *delivery) for delivery in islice(deliveries(rows, site.period), 90)]
    rig, tracker, book = rig_for(LIVE, site), motewatch.create_tracker(site), {}
    outbox = Outbox(redis_server.client, rig.keys, tmp_path / "spool", 10**6)

    def track(first: int, end: int) -> None:
        for batch in batches[first:end]:
            outbox.put(batch)
        rig.wait_for_scan(batches[end - 1])

    with rig.archiver():
        with crashing_worker(rig, batches[40].clock):
            track(0, 40)
            outbox.put(batches[40])
        with rig.worker():
            track(41, 45)
            roll_back = go_back(redis_server)
            track(45, 50)
            roll_back()
            track(50, 70)
    # Without `serve`, these get no further than the spool and the Redis that is emptied.
    with rig.worker():
        for batch in batches[70:80]:
            outbox.put(batch)
        wait_for(lambda: rig.ledger.progress().tracked != rig.ledger.progress().archived, "work")
        redis_server.client.flushall()
        with rig.archiver():
            track(80, 90)
            outbox.close(10)
    for batch in batches:
        tracker.feed(batch.rows)
        for change in (c for update in tracker.advance(batch.clock) for c in update.tracks):
            final = book.get(change.id, ([], []))[0]
            points = list(change.points)
            book[change.id] = final + points[: change.final_count], points[change.final_count :]
    assert book
    states = get_args(TrackState)
    assert rig.paths(states=states) == {name: final + tail for name, (final, tail) in book.items()}
    assert rig.detection_count() == sum(type(r) is Detection for b in batches for r in b.rows)
    assert not list(tmp_path.rglob("*.spool"))


@pytest.mark.parametrize("years", [3, -3])
def test_tracking_goes_on_after_the_clock_has_stepped(rig_for, years):
    rig, step = rig_for(LIVE), years * 365 * 86_400
    live = [batch._replace(link=Link("up", BATCHES[0].clock)) for batch in BATCHES[:40]]
    live[20:] = (
        b._replace(rows=[r._replace(time=r.time + step) for r in b.rows], clock=b.clock + step)
        for b in live[20:]
    )
    with rig.archiver(), rig.worker():
        rig.track(live)
    ends = [path[-1].time for path in rig.paths(states=["confirmed"]).values() if path]
    assert rig.feed.progress.time in ends
    assert rig.feed.progress.scans < 400


def test_a_checkpoint_of_another_layout_or_a_newer_format_is_not_misread(rig_for, monkeypatch):
    rig = rig_for(LIVE)
    with rig.archiver(), rig.worker():
        rig.track(BATCHES[:5])
    saved, tracker = rig.ledger.checkpoint().tracker, motewatch.create_tracker(SITE)
    tracker.restore(saved)
    swapped = np.dtype(EVENT.descr[::-1], align=True)
    for module in list(sys.modules.values()):
        if module.__name__.startswith("motewatch.") and vars(module).get("EVENT") is EVENT:
            monkeypatch.setattr(module, "EVENT", swapped)
    with pytest.raises(InputError, match="other record layouts"):
        tracker.restore(saved)
    rig.redis.hset(rig.keys.key("checkpoint"), "format", 2)
    with pytest.raises(InputError, match="checkpoint of format 2"):
        RunWorker(rig.redis, SITE, LIVE, lambda: tracker, Event()).work()
    assert rig.redis.hget(rig.keys.key("checkpoint"), "tracker") == saved


def test_streams_keep_what_a_reader_needs_and_no_more(rig_for):
    rig = rig_for(LIVE)
    with rig.archiver():
        last = rig.send(BATCHES[:70])
        wait_for(lambda: rig.ledger.progress().archived == last, "the archiver")
        assert rig.redis.xlen(rig.ledger.detections) == 70
        with rig.worker():
            rig.wait_for_scan(BATCHES[69])
    assert rig.redis.xlen(rig.ledger.detections) <= CHECKPOINT_SCANS + 1
    assert rig.redis.xlen(rig.ledger.updates) <= 2
    with rig.worker():
        last = rig.send(BATCHES[70:])
        wait_for(lambda: rig.ledger.progress().tracked == last, "the worker")
    with rig.archiver():
        rig.wait_for_scan(BATCHES[-1])
    assert rig.detection_count() == len(ROWS)


@pytest.mark.parametrize("upset", ["changed site", "failing tracker"])
def test_a_fresh_start_ends_open_tracks_and_takes_new_ids(rig_for, upset):
    rig, site, new_tracker = rig_for(LIVE), SITE, None
    with rig.archiver(), rig.worker():
        rig.track(BATCHES[:20])
    before = rig.paths()
    assert rig.paths(states=["confirmed"])
    if upset == "changed site":
        site = SITE.model_copy(update={"sensors": SITE.sensors[:-1]})
    else:
        new_tracker = partial(Tripping, BATCHES[20].clock, ZeroDivisionError())
    with rig.archiver(), rig.worker(site, new_tracker):
        rig.track(BATCHES[20:35])
    after, still_open = rig.paths(), rig.paths(states=OPEN_STATES)
    assert {name: after[name] for name in before} == before
    assert still_open
    assert all(name.startswith("2-") for name in still_open)
    assert rig.detection_count() == sum(len(batch.rows) for batch in BATCHES[:35])


def test_a_worker_waits_while_its_results_pile_up_in_redis(rig_for):
    rig = rig_for(LIVE)
    with rig.archiver(), rig.worker():
        rig.track(BATCHES[:2])
    rig.redis.xadd(rig.ledger.updates, {"data": bytes(MAX_STREAM_BYTES)})
    with rig.worker():
        third = rig.send(BATCHES[2:3])
        wait_for(lambda: rig.ledger.progress().tracked == third, "the worker")
        rig.send(BATCHES[3:5])
        rig.redis.delete(rig.keys.key("alive:worker"))
        wait_for(rig.ledger.has_worker, "the worker's next round")
        assert rig.ledger.progress().tracked == third
        with rig.archiver():
            rig.wait_for_scan(BATCHES[4])


def test_a_malformed_entry_costs_only_itself(rig_for):
    rig = rig_for(LIVE)
    rig.redis.xadd(rig.keys.detections, {"format": "1", "data": "{"})
    with rig.archiver(), rig.worker():
        rig.track(BATCHES[:3])
    assert rig.detection_count() == sum(len(batch.rows) for batch in BATCHES[:3])
    with rig.database.reading() as connection:
        (kept,) = connection.execute(select(tables.malformed))
    assert (rig.feed.progress.malformed, kept.content) == (1, b"format=1\ndata={")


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
    nothing = RunProgress().bookmarks, 0, True
    assert history.claim_archive(*nothing) == ("new", "0-0")
    assert rival.claim_archive(*nothing)[0] == "taken"
    with slow.present():
        assert (slow.claim_work(), standby.claim_work()) == ("mine", "taken")
        # As if the server's clock had stepped back by a year.
        redis_server.client.expire(keys.key("alive:worker"), 365 * 86_400)
        assert standby.claim_work() == "taken"
        assert redis_server.client.ttl(keys.key("alive:worker")) <= LEASE_SECONDS
        redis_server.client.delete(keys.key("alive:worker"))
        assert standby.claim_work() == "mine"
    position = StreamWriter(redis_server.client, keys).append(BATCHES[:1])
    with pytest.raises(LeaseLostError):
        slow.commit(Result(1, position, None, finished=True))
    assert slow.progress().tracked == "0-0"
    assert not redis_server.client.exists(slow.updates)
