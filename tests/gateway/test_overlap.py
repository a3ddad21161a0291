"""Gateways that hear the same packets, on a real Redis."""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from motewatch import Detection
from motewatch_gateway.connection import STREAM_START, read_streams
from motewatch_gateway.stream import Batch, Link, RunKeys, read_batch
from motewatch_gateway.writer import StreamWriter

KEYS = RunKeys("yard")


def stored(server):
    found = read_streams(server.client, {KEYS.detections: STREAM_START}, 10_000)
    return [read_batch(entry) for entry in found[KEYS.detections]]


def heard(source, *packets):
    rows = [Detection(time, "7") for time, _ in packets]
    return Batch(source, rows, 1, Link("up", 0), identities=[name for _, name in packets])


def test_racing_gateways_append_each_packet_once(redis_server):
    packets = [(number / 100, b"\n %d" % number) for number in range(3000)]
    shares = [sorted(random.Random(seed).sample(packets, 2000)) for seed in range(3)]

    def send(share):
        writer = StreamWriter(redis_server.client, KEYS)
        for first in range(0, len(share), 40):
            writer.append([heard(str(id(share)), *share[first : first + 40])])

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(send, shares))
    times = Counter(row.time for batch in stored(redis_server) for row in batch.rows)
    assert times == Counter({time for share in shares for time, _ in share})


def test_a_copy_is_counted_and_a_true_repeat_is_kept(redis_server):
    east, west = (StreamWriter(redis_server.client, KEYS) for _ in range(2))
    east.append([heard("east", (10, b"same"), (10.2, b"same"))])
    west.append([heard("west", (10.01, b"same"), (10.21, b"same"), (10.4, b"same"))])
    east.append([heard("east", (13, b"same"))])
    _, second, third = stored(redis_server)
    assert [row.time for row in (*second.rows, *third.rows)] == [10.4, 13]
    assert (second.link.duplicates, second.alive) == (2, ["7"])
    assert second.motes == [("7", -2, 0, 2, 0)]


def test_a_gateway_does_not_take_its_own_retry_for_another(redis_server):
    writer, batches = StreamWriter(redis_server.client, KEYS), [heard("east", (1, b"same"))]
    writer.append(batches)
    writer.append(batches, again=True)
    writer.append(batches)
    assert [len(batch.rows) for batch in stored(redis_server)] == [1, 1]


def test_a_request_is_appended_once_by_whichever_writer(redis_server):
    first, second = (StreamWriter(redis_server.client, KEYS) for _ in range(2))
    batches = [Batch("http", [Detection(1, "7")])]
    assert first.append(batches, request=b"a")
    assert not second.append(batches, request=b"a")
    assert second.append(batches, request=b"b")
    assert len(stored(redis_server)) == 2
