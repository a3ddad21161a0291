"""Copies, losses and clocks."""

import random
import struct
import tracemalloc

import pytest
from support.payloads import counts_of, ctp, interpreter, packet, rows_of, stock

from motewatch.traces import Detection

COUNTED = {"type": 6, "fields": "nx_uint8_t id, count", "sensor": "id", "sequence": "count"}
TIMED = {"type": 7, "fields": "nx_uint8_t id; nx_uint32_t at", "sensor": "id", "time": "at"}


def counted(*numbers, mote=1):
    return [packet(6, bytes([mote, number % 256])) for number in numbers]


def timed(ticks, mote=1):
    return packet(7, struct.pack(">BI", mote, round(ticks) % 2**32))


def times_of(reader, arrivals_and_packets):
    return [row.time for at, one in arrivals_and_packets for row in rows_of(reader, [one], at)]


def test_the_stock_message_needs_no_table():
    reader = interpreter()
    packets = [stock(3, 0, age=512, value=9), stock(3, 1, value=0), stock(4, 0, flags=0xFF)]
    heard = reader.read("a", [*packets, packet(77, b"short")], 100.0)
    assert heard.rows == [Detection(99.5, "3", 1, 100.0), Detection(100.0, "3", 0, 100.0)]
    assert (heard.alive, heard.heartbeats, heard.unmatched) == (["4"], 1, {(77, 5): 1})
    assert counts_of(reader) == {"3": (2, 0, 0, 0), "4": (1, 0, 0, 0)}
    assert counts_of(reader) == {}


def test_a_packet_heard_by_two_stations_counts_once_and_shows_that_both_work():
    reader = interpreter()
    reader.read("a", [stock(1, 0), stock(1, 2), stock(1, 3, flags=1)], 100.0)
    later = [stock(1, 0, age=102400), stock(1, 1, age=102400), stock(1, 3, age=102400, flags=1)]
    heard = reader.read("b", later, 200.0)
    assert (len(heard.rows), heard.duplicates, heard.heartbeats) == (1, 1, 1)
    assert counts_of(reader) == {"1": (4, 0, 2, 0)}


def test_identities_are_the_same_by_any_route_and_differ_between_packets():
    table = {"multihop": "ctp", "fields": "nx_uint16_t age", "age": "age"}

    def identities(thl):
        packets = [stock(1, 5, age=thl), stock(1, 5, value=0), stock(1, 5, boot=1), stock(2, 5)]
        packets += [ctp(origin, n, bytes([0, thl]), thl=thl) for origin in (1, 2) for n in (0, 1)]
        return interpreter(table).read(f"station {thl}", packets, 100.0).identities

    assert identities(1) == identities(2)
    assert len(set(identities(1))) == 8


def test_pitfall_9_ctp_delivers_duplicates():
    reader = interpreter({"type": 0xEE, "multihop": "ctp"})
    copies = [ctp(7, 128, b"data", thl=thl, kind=0xEE) for thl in (1, 1, 2)]
    heard = reader.read("a", copies, 100.0)
    assert (len(heard.rows), heard.duplicates) == (1, 2)
    assert len(rows_of(reader, [ctp(7, 128, b"data", collection=1, kind=0xEE)])) == 1
    assert rows_of(reader, copies, 129.0) == []
    assert len(rows_of(reader, copies, 131.0)) == 1


def test_other_collections_use_up_ctp_numbers_without_being_losses():
    reader = interpreter({"multihop": "ctp", "where": {"ctp": {"collection": 9}}})
    heard = reader.read("a", [ctp(1, 0), ctp(1, 1, b"debug", collection=3), ctp(1, 3)], 100.0)
    assert (len(heard.rows), heard.unmatched) == (2, {(0x71, 13): 1})
    assert counts_of(reader) == {"1": (3, 1, 0, 0)}


@pytest.mark.parametrize(
    ("numbers", "lost"),
    [
        ((254, 255, 0, 1), 0),
        ((55, 58), 2),
        ((253, 2), 4),
        ((254, 1, 255), 1),
        ((5, 3, 4, 6), 0),
        ((*range(256), *range(1, 256), *range(256)), 1),
    ],
)
def test_pitfall_15_counters_wrap_and_skip(numbers, lost):
    reader = interpreter(COUNTED)
    assert len(rows_of(reader, counted(*numbers))) == len(numbers)
    assert counts_of(reader) == {"1": (len(numbers), lost, 0, 0)}


@pytest.mark.parametrize(
    "numbers", [(200, 201, 0, 1), (90, 91, 0, 1), (90, 91, 2, 3), (200, 0, 1, 201, 2, 3)]
)
def test_pitfall_16_a_reboot_is_no_loss_and_no_copy(numbers):
    reader = interpreter(COUNTED)
    assert len(rows_of(reader, counted(*numbers))) == len(numbers)
    assert rows_of(reader, counted(*numbers[:2]), station="b") == []
    assert counts_of(reader) == {"1": (len(numbers), 0, 2, 1)}


def test_a_reboot_that_repeats_old_packets_is_told_by_the_time_or_in_a_dump_by_the_distance():
    reader = interpreter(COUNTED)
    assert len(times_of(reader, enumerate(counted(*range(40), 0, 1, 2, 4)))) == 44
    assert counts_of(reader) == {"1": (44, 1, 0, 1)}
    reader = interpreter(COUNTED)
    assert reader.read("a", counted(*range(40), 38, *range(40)), None).untimed == 80
    assert counts_of(reader) == {"1": (80, 0, 1, 1)}


def test_a_straggler_is_not_taken_for_a_reboot():
    reader = interpreter(COUNTED)
    times_of(reader, enumerate(counted(*range(60), 5, 60, 61)))
    assert counts_of(reader) == {"1": (63, 0, 0, 0)}


def test_the_boot_count_tells_a_reboot_at_once():
    reader = interpreter()
    lives = [(255, 0), (255, 1), (0, 0), (255, 2), (255, 1), (0, 2)]
    assert len(rows_of(reader, [stock(1, number, boot) for boot, number in lives])) == 5
    assert counts_of(reader) == {"1": (5, 1, 1, 1)}


@pytest.mark.parametrize("numbers", [(500, 501, 0, 1), (40000, 40001, 0, 1)])
def test_a_stock_mote_that_cannot_count_its_boots_still_restarts(numbers):
    reader = interpreter()
    assert len(rows_of(reader, [stock(1, number) for number in numbers])) == 4
    assert counts_of(reader) == {"1": (4, 0, 0, 1)}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["stock", "8 bits"])
def test_counts_match_a_simulated_radio_with_two_stations(kind, seed):
    rng, reader = random.Random(seed), interpreter(COUNTED)
    deliveries, delivered, lost, time = [], 0, 0, 0.0
    for boot, start in enumerate([rng.randrange(65000, 65400), 0, 0]):
        end = start + 600 + (100 - start - 600) % 256
        for number in range(start, end):
            one = stock(1, number % 2**16, boot) if kind == "stock" else counted(number)[0]
            time += 0.5
            edge = number in (start, end - 1)  # nothing can show that these were lost
            copies = [station for station in "aab" if edge or rng.random() < 0.4]
            deliveries += [(time + 3 * rng.random() * (not edge), s, one) for s in copies]
            delivered, lost = delivered + bool(copies), lost + (not copies)
        time += 5
    rows, totals = 0, [0, 0, 0, 0]
    for arrival, station, one in sorted(deliveries):
        rows += len(rows_of(reader, [one], arrival, station))
        totals = [a + b for a, b in zip(totals, counts_of(reader)["1"], strict=True)]
    assert rows == delivered
    assert totals == [delivered, lost, len(deliveries) - delivered, 2]


def test_without_a_counter_each_station_hears_a_packet_once():
    reader, alert = interpreter({"preset": "antitheft"}), packet(22, b"\0\4")
    assert len(rows_of(reader, [alert] * 3, 100.0, "a")) == 3
    assert len(rows_of(reader, [alert] * 4, 100.1, "b")) == 1
    assert len(rows_of(reader, [alert], 101.0, "c")) == 1
    assert counts_of(reader) == {"4": (5, 0, 3, 0)}


def test_a_timestamp_tells_a_copy():
    reader = interpreter(TIMED)
    assert len(times_of(reader, [(1, timed(1024)), (2, timed(2048)), (9, timed(1024))])) == 2


def test_memory_stays_flat_however_many_motes_and_packets_there_are(monkeypatch):
    monkeypatch.setattr("motewatch_gateway.tinyos.payloads.memory.MAX_STRANGERS", 50)
    monkeypatch.setattr("motewatch_gateway.tinyos.payloads.memory.GENERATION_PACKETS", 100)
    wide = {"fields": "nx_uint16_t id, at", "value": "at", "threshold": 1}
    reader, sizes = interpreter(TIMED | wide), []
    rows_of(reader, [stock(1, 0)])
    tracemalloc.start()
    for number in range(10, 4011):
        payloads = [(7, struct.pack(">HH", number, number % 2)), (100, b"x")]
        reader.read("a", [stock(number, 0), *(packet(*p, source=number) for p in payloads)], 1.0)
        if number % 1000 == 10:
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] < 1.2 * sizes[1]
    rows_of(reader, [stock(1, 2)])
    assert counts_of(reader)["1"] == (2, 1, 0, 0)  # a mote of the site is never forgotten


def test_a_clock_takes_the_delay_out_across_its_wrap():
    start = 2**32 - 1500
    sent = [(100 + n + delay, timed(start + 1024 * n)) for n, delay in enumerate([0, 0.4, 3, 2.5])]
    assert times_of(interpreter(TIMED), sent) == pytest.approx([100, 101, 102, 103], abs=1e-3)


def test_a_short_clock_may_wrap_many_times_between_packets():
    table = TIMED | {"fields": "nx_uint8_t id; nx_uint16_t at", "ticks_per_second": 32768}
    sent = [
        (time + delay, packet(7, struct.pack(">BH", 1, round(time * 32768) % 2**16)))
        for time, delay in [(100.5, 0), (107.25, 0.3), (140.5, 1.2)]
    ]
    assert times_of(interpreter(table), sent) == pytest.approx([100.5, 107.25, 140.5], abs=0.01)


@pytest.mark.parametrize(("error", "within"), [(5e-5, 0.1), (-5e-5, 0.1), (-0.01, 2.5)])
def test_a_drifting_clock_is_followed_for_hours(error, within):
    rng, truth = random.Random(2), range(1000, 11_000, 5)
    sent = [(time + rng.expovariate(2), timed(time * 1024 * (1 + error))) for time in truth]
    found = times_of(interpreter(TIMED), sent)
    assert found[50:] == pytest.approx(list(truth[50:]), abs=within)


@pytest.mark.parametrize("uptime", [20, 5000])
def test_pitfall_16_a_rebooted_clock_starts_again(uptime):
    sent = [(100, timed(uptime * 1024)), (105, timed(1024)), (106.5, timed(2048))]
    assert times_of(interpreter(TIMED), sent) == pytest.approx([100, 105, 106], abs=1e-3)


def test_an_overtaken_packet_keeps_its_time():
    sent = [(100, timed(102400)), (110, timed(112640)), (111, timed(107520))]
    assert times_of(interpreter(TIMED), sent) == pytest.approx([100, 110, 105], abs=0.01)


def test_pitfall_16_missing_time_sync_falls_back_to_the_arrival():
    sent = [(100, timed(0)), (101, timed(0)), (102, timed(5120)), (103, timed(0))]
    sent.append((104.5, timed(7168, mote=2)))
    found = times_of(interpreter(TIMED | {"synchronised": True}), sent)
    assert found == pytest.approx([100, 101, 102, 103, 104], abs=1e-3)


def test_in_a_dump_the_clocks_of_motes_give_the_times():
    packets = [timed(0), timed(10240), timed(999_000, 2), timed(12288), timed(0), timed(1e6, 2)]
    heard = interpreter(TIMED).read("a", [*packets, timed(5), stock(1, 0)], None)
    assert [row.time for row in heard.rows] == pytest.approx([10, 10, 12, 12, 10.977, 12], abs=1e-3)
    assert ({row.arrival for row in heard.rows}, heard.untimed) == ({None}, 2)
