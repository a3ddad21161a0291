"""One run on a real Redis, with its worker and its archiver in threads."""

from collections.abc import Callable
from functools import partial

import pytest
from sqlalchemy import func, select

import motewatch
from motewatch_gateway.stream import LIVE, Batch, RunKeys
from motewatch_gateway.writer import StreamWriter
from motewatch_service.api.feed import Feed
from motewatch_service.history import tables
from motewatch_service.history.archiver import Archiver
from motewatch_service.history.database import Database
from motewatch_service.history.runs import RunProgress
from motewatch_service.history.tracks import TrackFilter, final_points, find_tracks
from motewatch_service.streams.ledger import Ledger
from motewatch_service.streams.replays import Replays
from motewatch_service.worker.loop import RunWorker
from support.field import FIELD_SITE
from support.threads import in_background
from support.waiting import wait_for

SITE = motewatch.load_site(FIELD_SITE)


class Rig:
    def __init__(self, redis, database: Database, run: str, site=SITE) -> None:
        self.site = site
        self.redis, self.database, self.run = redis, database, run
        self.keys = RunKeys(site.name, run)
        self.ledger = Ledger(redis, self.keys)
        self.feed = Feed(site, database.id, run, 1, RunProgress())
        if run != LIVE:
            Replays(redis, site.name).add(run)
            redis.persist(self.keys.key("alive:sender"))

    def archiver(self):
        archiver = partial(Archiver, self.redis, self.database, self.site, self.run, self.feed)
        return in_background(lambda stop: archiver(stop).follow())

    def worker(self, site=None, new_tracker=None):
        site = site or self.site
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
        scan = pytest.approx(batch.clock - self.site.period / 2, abs=1e-4)
        wait_for(lambda: self.feed.progress.time == scan, f"scan {scan}", 300)

    def paths(self, **wanted):
        with self.database.reading() as connection:
            found = find_tracks(connection, 1, TrackFilter(**wanted))
            return {t.id: [*final_points(connection, t), *t.tail] for t in found}

    def detection_count(self) -> int:
        with self.database.reading() as connection:
            return connection.execute(select(func.count()).select_from(tables.detections)).scalar()


def go_back(server, pattern: str = "*") -> Callable[[], None]:
    """Return a function that puts keys back to now, as a failover to a stale replica would."""
    clear = "for _, k in ipairs(redis.call('KEYS', ARGV[1])) do redis.call('DEL', k) end"
    commands = server.client.pipeline()
    commands.eval(clear, 0, pattern)
    dump = "local r = {} for i, k in ipairs(redis.call('KEYS', ARGV[1])) do "
    dump += "r[i] = {k, redis.call('DUMP', k)} end return r"
    for key, value in server.client.eval(dump, 0, pattern):
        commands.restore(key, 0, value)
    return commands.execute
