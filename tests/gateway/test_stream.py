"""Writing to a real Redis."""

import math

import pytest
from redis.crc import key_slot
from support.spools import records_of, stored

from motewatch import Detection, InputError, OutageMark
from motewatch_gateway.connection import Entry, connect
from motewatch_gateway.stream import (
    MAX_BATCH_ROWS,
    Batch,
    Link,
    MoteCounts,
    RunKeys,
    Truth,
    encode_batch,
    read_batch,
)
from motewatch_gateway.writer import SpoolWriter, StreamWriter

KEYS = RunKeys("north field")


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
    assert stored(redis_server, KEYS) == [batch]
    assert [type(row) for row in stored(redis_server, KEYS)[0].rows] == [type(row) for row in rows]


def test_a_large_batch_is_split_with_its_clock_last(redis_server):
    StreamWriter(redis_server.client, KEYS).append([numbered(7, 2 * MAX_BATCH_ROWS + 1)])
    parts = [(len(batch.rows), batch.clock) for batch in stored(redis_server, KEYS)]
    assert parts == [(MAX_BATCH_ROWS, None), (MAX_BATCH_ROWS, None), (1, 7)]


def test_a_repeated_call_appends_once(redis_server):
    writer, records = SpoolWriter(redis_server.client, KEYS, "a"), records_of([numbered(1)] * 2)
    assert writer.send(records[:1])
    retrying = SpoolWriter(redis_server.client, KEYS, "a")
    assert not retrying.send(records)
    assert retrying.sent == 1
    assert retrying.send(records[1:])
    assert len(stored(redis_server, KEYS)) == 2


def test_a_call_may_have_more_words_than_lua_can_unpack(redis_server):
    records = records_of(map(numbered, range(2000)))
    assert SpoolWriter(redis_server.client, KEYS, "a").send(records)
    assert len(stored(redis_server, KEYS)) == 2000


def test_a_runs_keys_share_a_slot(redis_server):
    StreamWriter(redis_server.client, KEYS).append([numbered(1)])
    keys = redis_server.client.keys()
    assert len(keys) == 2
    assert len(set(map(key_slot, keys))) == 1


def test_malformed_entries_are_told_from_newer_ones():
    assert read_batch(Entry("1-0", {b"format": b"1", b"data": b'["base", [[1]]]'})) is None
    assert read_batch(Entry("1-0", {b"other": b""})) is None
    assert read_batch(Entry("1-0", {b"format": b"\xff"})) is None
    rows = [Detection(math.nan, "a")], [Detection(1, "a", 2**70)]
    for batch in numbered(math.inf, 0), numbered(1e300), *(Batch("base", r) for r in rows):
        assert read_batch(Entry("1-0", {b"data": encode_batch(batch)})) is None
    with pytest.raises(InputError, match="format 2"):
        read_batch(Entry("1-0", {b"format": b"2", b"data": b"[]"}))


@pytest.mark.parametrize("url", ["localhost", "redis://:secret@host:port", "redis://host?odd=1"])
def test_a_bad_address_is_refused_without_repeating_it(url):
    with pytest.raises(InputError, match=r"^--redis must look like") as error:
        connect(url)
    assert "secret" not in str(error.value)
