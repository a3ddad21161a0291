"""The spool's files, and the way through them to a real Redis."""

import os
import random
import resource
import signal
import stat
import time
from contextlib import contextmanager

import pytest
from support.spools import records_of, stored
from support.waiting import wait_for

from motewatch import Detection, InputError
from motewatch_gateway.connection import connect
from motewatch_gateway.outbox import Outbox, SpoolError
from motewatch_gateway.spool.folders import Spool, spool_folders, spools_of
from motewatch_gateway.spool.segments import HEADER
from motewatch_gateway.stream import MAX_STREAM_BYTES, Batch, Link, RunKeys

KEYS = RunKeys("north field")


def numbered(number: float, count: int = 1, source: str = "base") -> Batch:
    return Batch(source, [Detection(number, "a")] * count, number, Link("up", 0))


def left_behind(home, records, segment_bytes=10**6):
    spool = Spool(home)
    for record in records:
        spool.append([record], segment_bytes)
    spool.close()
    return spool.folder


def records_in(folder):
    spool = Spool.adopt(folder)
    try:
        return list(spool.records(0))
    finally:
        spool.close()


@contextmanager
def outbox_on(server, home, limit_bytes=10**9):
    outbox = Outbox(connect(server.url), KEYS, home, limit_bytes)
    try:
        yield outbox
    finally:
        outbox.close(0)


def clocks(server, count):
    wait_for(lambda: server.client.xlen(KEYS.detections) >= count, f"{count} entries")
    return [batch.clock for batch in stored(server, KEYS)]


def archive_all(server):
    server.client.hset(KEYS.key("released"), mapping=server.client.hgetall(KEYS.key("sent")))


def test_a_cut_or_a_flipped_byte_costs_only_its_own_record(tmp_path):
    records = records_of(map(numbered, range(5)))
    (path,) = (folder := left_behind(tmp_path, records)).iterdir()
    whole, size, chance = path.read_bytes(), len(records[0].encoded()), random.Random(1)
    for place in chance.sample(range(len(HEADER), len(whole)), 60):
        hit = (place - len(HEADER)) // size
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x40]) + whole[place + 1 :])
        assert records_in(folder) == records[:hit] + records[hit + 1 :]
        path.write_bytes(whole[:place] + bytes(chance.choice([0, 4096])))
        assert records_in(folder) == records[:hit]


def test_a_spool_is_private_locked_and_released_by_whole_segments(tmp_path):
    spool, records = Spool(tmp_path / "a" / "b"), records_of(map(numbered, range(9)))
    for record in records:
        spool.append([record], 3 * len(record.encoded()))
    assert Spool.adopt(spool.folder) is None
    assert not any(stat.S_IMODE(path.stat().st_mode) & 0o077 for path in tmp_path.rglob("*"))
    spool.release(5)
    assert list(spool.records(0)) == records[3:]
    assert list(spool.records(7)) == records[7:]
    spool.release(9)
    assert (spool.size, list(spool.folder.iterdir())) == (0, [])
    spool.close()


def test_sites_never_share_a_folder(tmp_path):
    folders = {spools_of(tmp_path, "gateway", name) for name in ("a b", "a/b", "..", "é" * 300)}
    assert [folder.parent for folder in folders] == [tmp_path] * 4


def test_a_newer_format_is_refused_untouched(tmp_path):
    (path,) = left_behind(tmp_path, records_of([numbered(1)])).iterdir()
    path.write_bytes(newer := b"motewatch spool 2\nsomething else")
    with pytest.raises(InputError, match=r"format 2.*upgrade"):
        Outbox(connect("unix:///absent"), KEYS, tmp_path, 10**6)
    assert path.read_bytes() == newer


def test_what_redis_loses_is_sent_again_and_only_history_releases_it(tmp_path, redis_server):
    with outbox_on(redis_server, tmp_path) as outbox:
        for number in range(300):
            if number == 100:
                redis_server.stop()
            elif number == 200:
                redis_server.start()
            outbox.put(numbered(number))
        assert clocks(redis_server, 300) == list(range(300))
        redis_server.client.flushall()
        assert clocks(redis_server, 300) == list(range(300))
    (left,) = spool_folders(tmp_path)
    with outbox_on(redis_server, tmp_path) as outbox:
        outbox.put(numbered(300))
        assert clocks(redis_server, 301) == list(range(301))
        archive_all(redis_server)
        wait_for(lambda: not left.exists(), "the dead spool to go")


def test_a_running_gateway_sends_the_spool_of_one_that_dies(tmp_path, redis_server):
    dying = Spool(tmp_path)
    dying.append(records_of([numbered(2)]), 10**6)
    with outbox_on(redis_server, tmp_path) as outbox:
        outbox.put(numbered(1))
        assert clocks(redis_server, 1) == [1]
        dying.close()
        assert clocks(redis_server, 2) == [1, 2]


def test_backlogs_are_merged_in_order_of_time(tmp_path, redis_server, monkeypatch):
    monkeypatch.setattr("motewatch_gateway.spool.turns._GATHER_SECONDS", 3)  # for a busy machine
    began = time.time() - 100
    for name in "ab":
        batches = (numbered(n, source=name) for n in range(40))
        records = [r._replace(time=began + r.number) for r in records_of(batches)]
        left_behind(tmp_path / name, records)
    with outbox_on(redis_server, tmp_path / "a"), outbox_on(redis_server, tmp_path / "b"):
        found = clocks(redis_server, 80)
    assert found == sorted(found)


def test_a_backlog_waits_in_the_spool_and_not_in_redis(tmp_path, redis_server, caplog):
    redis_server.client.xadd(KEYS.detections, {"data": bytes(MAX_STREAM_BYTES)})
    with outbox_on(redis_server, tmp_path) as outbox:
        outbox.put(numbered(1))
        wait_for(lambda: "wait in the spool" in caplog.text, "the warning")
        assert redis_server.client.xlen(KEYS.detections) == 1
        redis_server.client.xtrim(KEYS.detections, 0, approximate=False)
        assert clocks(redis_server, 1) == [1]


def test_a_full_spool_counts_what_it_drops_and_owns_up_to_the_gap(tmp_path, redis_server):
    with outbox_on(redis_server, tmp_path, 10_000) as outbox:
        for number in 1, 2, 3:
            outbox.offer(numbered(number, 100), b"").result()
        outbox.put(numbered(4, 70))
        with pytest.raises(SpoolError, match="spool is full"):
            outbox.offer(numbered(5), b"").result()
        said = wait_for(lambda: redis_server.client.get(KEYS.key("trouble")), "the complaint")
        assert said == b"base cannot keep new detections: its spool is full"
        clocks(redis_server, 3)
        archive_all(redis_server)
        wait_for(lambda: not list(tmp_path.rglob("*.spool")), "the release")
        outbox.put(numbered(11))
        outbox.put(numbered(12))
        clocks(redis_server, 5)
    links = [(b.clock, b.link.since, b.link.dropped) for b in stored(redis_server, KEYS)]
    assert links[2:] == [(3, 0, 0), (11, 11, 70), (12, 11, 70)]


def test_a_write_that_fails_half_way_leaves_nothing(tmp_path):
    spool, records = Spool(tmp_path), records_of(map(numbered, range(3)))
    spool.append(records[:1], 10**6)
    if not (child := os.fork()):  # the limit would also hit the test's own output
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (spool.size + len(records[1].encoded()) + 9,) * 2)
        try:
            spool.append(records[1:], 10**6)
        except OSError:
            os._exit(0)
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0
    spool.close()
    assert records_in(spool.folder) == records[:1]
