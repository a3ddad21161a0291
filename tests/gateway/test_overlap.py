"""Gateways that hear the same packets, on a real Redis."""

import random
import struct
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.spools import records_of, stored

from motewatch import Detection, load_site
from motewatch_gateway.stream import Batch, Link, RunKeys
from motewatch_gateway.tinyos.interpreter import Interpreter
from motewatch_gateway.writer import SpoolWriter

KEYS = RunKeys("yard")


class Gateway:
    def __init__(self, server, name):
        self.writer = SpoolWriter(server.client, KEYS, name)

    def append(self, batches):
        assert self.writer.send(records_of(batches, (self.writer.sent or 0) + 1, spooled=0))


def heard(source, *packets):
    rows = [Detection(time, "7") for time, _ in packets]
    return Batch(source, rows, 1, Link("up", 0), identities=[name for _, name in packets])


def test_racing_gateways_append_each_packet_once(redis_server):
    packets = [(number / 100, b"\n %d" % number) for number in range(3000)]
    shares = [sorted(random.Random(seed).sample(packets, 2000)) for seed in range(3)]

    def send(share):
        writer = Gateway(redis_server, str(id(share)))
        for first in range(0, len(share), 40):
            writer.append([heard(str(id(share)), *share[first : first + 40])])

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(send, shares))
    times = Counter(row.time for batch in stored(redis_server, KEYS) for row in batch.rows)
    assert times == Counter({time for share in shares for time, _ in share})


def test_a_copy_is_counted_and_a_true_repeat_is_kept(redis_server):
    east, west = Gateway(redis_server, "east"), Gateway(redis_server, "west")
    east.append([heard("east", (10, b"same"), (10.2, b"same"))])
    west.append([heard("west", (10.01, b"same"), (10.21, b"same"), (10.4, b"same"))])
    east.append([heard("east", (13, b"same"))])
    _, second, third = stored(redis_server, KEYS)
    assert [row.time for row in (*second.rows, *third.rows)] == [10.4, 13]
    assert (second.link.duplicates, second.alive) == (2, ["7"])
    assert second.motes == [("7", -2, 0, 2, 0)]


def stock(boot=1, sequence=5):
    return 77, struct.pack(">HBHIBB", 7, boot, sequence, 0, 1, 0)


NUMBERED = 6, bytes([5])  # a short counter and no boot count, so it may come again soon


@pytest.mark.parametrize(
    ("first", "second", "later", "rows"),
    [
        (stock(), stock(), 25, 1),
        (stock(), stock(), -25, 1),
        (stock(), stock(), 35, 2),
        (stock(), stock(boot=2), 5, 2),
        (stock(), stock(sequence=6), 5, 2),
        (NUMBERED, NUMBERED, 0.5, 1),
        (NUMBERED, NUMBERED, 5, 2),
    ],
)
def test_only_a_stock_packet_is_a_copy_though_a_stalled_gateway_dated_it_late(
    redis_server, tmp_path, first, second, later, rows
):
    (path := tmp_path / "site.toml").write_text(
        'name = "yard"\n[sensors]\nlist = [{ id = 7, x = 0, y = 0, radius = 5 }]\n'
        '[[messages]]\ntype = 6\nfields = "nx_uint8_t count;"\nsequence = "count"\n'
    )
    for name, packet, arrival in ("east", first, 50), ("west", second, 50 + later):
        read = Interpreter(load_site(path)).read(name, [(0xFFFF, 7, 0, *packet, "t2")], arrival)
        Gateway(redis_server, name).append([Batch(name, read.rows, identities=read.identities)])
    assert sum(len(batch.rows) for batch in stored(redis_server, KEYS)) == rows


def test_a_gateway_does_not_take_its_own_packets_for_anothers(redis_server):
    Gateway(redis_server, "east").append([heard("east", (1, b"same"))])
    restarted = Gateway(redis_server, "east")
    restarted.writer.look()
    restarted.append([heard("east", (1, b"same"))])
    assert [len(batch.rows) for batch in stored(redis_server, KEYS)] == [1, 1]


def test_a_copy_is_sent_after_all_if_redis_has_lost_the_first(redis_server):
    east, west = Gateway(redis_server, "east"), Gateway(redis_server, "west")
    east.append([heard("east", (1, b"same"), (2, b"other"))])
    west.append(copy := [heard("west", (1, b"same"))])
    redis_server.client.flushall()
    assert not west.writer.send(records_of([heard("west", (2, b"other"))], 2, spooled=0))
    west.append(copy)
    assert [len(batch.rows) for batch in stored(redis_server, KEYS)] == [1]
