"""Writing to a real Redis."""

import pytest
from redis.crc import key_slot
from support.waiting import wait_for

from motewatch import Detection, InputError, OutageMark
from motewatch_gateway.connection import STREAM_START, Entry, connect, read_streams
from motewatch_gateway.outbox import Outbox
from motewatch_gateway.stream import (
    MAX_BATCH_ROWS,
    Batch,
    Link,
    MoteCounts,
    RunKeys,
    Truth,
    read_batch,
)
from motewatch_gateway.writer import StreamWriter

KEYS = RunKeys("north field")


def stored(server) -> list[Batch]:
    found = read_streams(server.client, {KEYS.detections: STREAM_START}, 10_000)
    return [read_batch(entry) for entry in found[KEYS.detections]]


def numbered(number: int, count: int = 1) -> Batch:
    return Batch("base", [Detection(number, "a")] * count, number, Link("up", 0))


def test_a_batch_comes_back_exactly(redis_server):
    rows = [
        Detection(1_700_000_000.1 + 1e-6, 'é"\n', 0, 0.1 + 0.2, "tag", 1e-300),
        OutageMark(2.5, True, "a", 3.0),
        Detection(3, x=-1 / 3, y=2),
    ]
    link, motes = Link("silent", 1, "why", 0.5, 9), [MoteCounts("7", 3, lost=1)]
    batch = Batch("base", rows, 3.5, link, ["7"], True, motes, [Truth(3, "walker", 1, 2)])
    StreamWriter(redis_server.client, KEYS).append([batch])
    assert stored(redis_server) == [batch]
    assert [type(row) for row in stored(redis_server)[0].rows] == [type(row) for row in rows]


def test_a_large_batch_is_split_with_its_clock_last(redis_server):
    StreamWriter(redis_server.client, KEYS).append([numbered(7, 2 * MAX_BATCH_ROWS + 1)])
    parts = [(len(batch.rows), batch.clock) for batch in stored(redis_server)]
    assert parts == [(MAX_BATCH_ROWS, None), (MAX_BATCH_ROWS, None), (1, 7)]


def test_a_repeated_call_appends_once(redis_server):
    writer = StreamWriter(redis_server.client, KEYS)
    assert writer.append([numbered(1)]) == writer.append([numbered(1)], again=True)
    writer.append([numbered(1)])
    assert len(stored(redis_server)) == 2


def test_a_runs_keys_share_a_slot(redis_server):
    StreamWriter(redis_server.client, KEYS).append([numbered(1)])
    keys = redis_server.client.keys()
    assert len(keys) == 2
    assert len(set(map(key_slot, keys))) == 1


def test_malformed_entries_are_told_from_newer_ones():
    assert read_batch(Entry("1-0", {b"format": b"1", b"data": b'["base", [[1]]]'})) is None
    assert read_batch(Entry("1-0", {b"other": b""})) is None
    with pytest.raises(InputError, match="format 2"):
        read_batch(Entry("1-0", {b"format": b"2", b"data": b"[]"}))


def test_the_outbox_outlasts_a_restart_of_redis(redis_server):
    outbox = Outbox(StreamWriter(connect(redis_server.url), KEYS))
    for number in range(300):
        if number == 100:
            redis_server.stop()
        elif number == 200:
            redis_server.start()
        outbox.put(numbered(number))
    outbox.close(60)
    assert [batch.clock for batch in stored(redis_server)] == list(range(300))


def test_a_full_outbox_counts_what_it_drops_and_owns_up_to_the_gap(redis_server):
    redis_server.stop()
    outbox = Outbox(StreamWriter(connect(redis_server.url), KEYS), capacity_rows=500)
    for number in range(1, 11):
        outbox.put(numbered(number, 100))
    redis_server.start()
    wait_for(lambda: len(stored(redis_server)) == 4, "what was kept")
    outbox.put(numbered(11))
    outbox.put(numbered(12))
    outbox.close(60)
    links = [(batch.clock, batch.link.since, batch.link.dropped) for batch in stored(redis_server)]
    assert links[3:] == [(4, 0, 0), (11, 11, 600), (12, 11, 600)]


@pytest.mark.parametrize("url", ["localhost", "redis://:secret@host:port", "redis://host?odd=1"])
def test_a_bad_address_is_refused_without_repeating_it(url):
    with pytest.raises(InputError, match=r"^--redis must look like") as error:
        connect(url)
    assert "secret" not in str(error.value)
