"""Multihop headers, presets, thresholds and text."""

import json
import math
import re
import struct
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.payloads import counts_of, ctp, interpreter, packet, rows_of, stock

from motewatch.site import load_site
from motewatch.site.messages import Message
from motewatch.traces import Detection

MANUAL = Path(__file__).parents[2] / "docs" / "payloads.md"
LIGHT = {"type": 8, "fields": "nx_int16_t light", "value": "light", "threshold": 100}


def scope(count, readings, mote=1, interval=256):
    return packet(0x93, struct.pack(f">4H{len(readings)}H", 0, interval, mote, count, *readings))


def nest(header, time=0, count=b"", kind=101):
    return packet(4, header + struct.pack("<IiiHBx", time, 5, 10, 60, kind) + count, 0, "t1-telos")


def values_for(readings, reporting="level", tracker="mcmcda", seconds=1.0, **keys):
    reader = interpreter(LIGHT | keys, reporting=reporting, tracker=tracker)
    return [
        (index, row.value)
        for index, reading in enumerate(readings)
        for row in rows_of(reader, [packet(8, struct.pack(">h", reading), 1)], index * seconds)
    ]


def test_pitfall_10_source_and_group_are_not_what_people_expect():
    forwarded = ctp(7, 0, b"\0\5")  # from the relay 901, in group 0
    table = {"multihop": "ctp", "fields": "nx_uint16_t door"}
    for keys, sensor in [({}, "7"), ({"sensor": "door"}, "5"), ({"sensor": "am.source"}, "901")]:
        assert [row.sensor for row in rows_of(interpreter(table | keys), [forwarded])] == [sensor]


def test_a_1x_packet_has_no_source_to_fall_back_on():
    reader = interpreter({"type": 5})
    heard = reader.read("a", [packet(5, b"x", 3), packet(5, b"x", layout="t1-mica")], 1.0)
    assert ([row.sensor for row in heard.rows], heard.unmatched) == (["3"], {(5, 1): 1})
    assert reader.expected.endswith("type 5 with 0 bytes or more from TinyOS 2.x")


def test_pitfall_12_other_types_and_lengths_are_counted_not_misread():
    reader = interpreter({"preset": "antitheft"})
    heard = reader.read("a", [packet(22, b"\0\4"), packet(22, bytes(9)), ctp(1, 0)], 1.0)
    assert [row.sensor for row in heard.rows] == ["4"]
    assert heard.unmatched == {(22, 9): 1, (0x71, 8): 1}
    assert reader.expected == "the stock message (type 77); type 22 with 2 bytes"


def test_the_stock_message_travels_under_multihop_headers():
    message = stock(3, 0, age=1024)[4]
    packets = [ctp(3, 0, message, collection=77, thl=thl) for thl in (1, 2)]
    assert rows_of(interpreter(), packets) == [Detection(99.0, "3", 1, 100.0)]
    assert rows_of(interpreter(), [ctp(3, 0, message, collection=78)]) == []
    reader = interpreter({"preset": "stock", "multihop": "xmesh"})
    assert rows_of(reader, [packet(13, bytes(7) + message, layout="t1-mica")])[0].sensor == "3"


def test_a_table_for_type_77_comes_before_the_stock_message():
    reader = interpreter({"type": 77, "fields": "nx_uint8_t id", "sensor": "id"})
    assert [row.sensor for row in rows_of(reader, [packet(77, b"\5"), stock(6, 0)])] == ["5", "6"]


@pytest.mark.parametrize(("sequence", "copy_at"), [(0, 100.5), (12, 110.0)])
def test_xmesh_credits_the_origin_and_drops_copies_by_other_routes(sequence, copy_at):
    reader = interpreter({"multihop": "xmesh", "fields": "uint16_t on", "value": "on"})

    def by(relay):
        return [packet(11, struct.pack("<HHhBH", relay, 8, sequence, relay, 1), 0, "t1-mica")]

    assert rows_of(reader, by(2)) == [Detection(100.0, "8", 1, 100.0)]
    assert rows_of(reader, by(3), copy_at) == []
    assert len(rows_of(reader, by(3), 140.0)) == 1


@pytest.mark.parametrize(
    ("header", "layout"),
    [("0c0f01ee0600feff", "t1-telos"), ("0c0f010600feff", "t1-mica"), ("0c0f0600feff", "t1-telos")],
)
def test_every_form_of_drain_credits_the_origin(header, layout):
    table = {"multihop": "drain", "fields": "uint16_t heat", "strength": "heat"}
    (row,) = rows_of(interpreter(table), [packet(4, bytes.fromhex(header + "2a00"), 0, layout)])
    assert (row.sensor, row.strength) == ("6", 42)


@pytest.mark.parametrize(
    ("header", "count"),
    [("280f01004d04feff", b"\1\0"), ("280f4d04feff", b"\1\0"), ("280f4d04feff", b"")],
)
def test_the_nest_detection_in_each_of_its_sizes(header, count):
    reader, header = interpreter({"preset": "nest"}), bytes.fromhex(header)
    forwarded, other = b"\x28\x0d" + header[2:], b"\x29" + header[1:]
    heard = reader.read("a", [nest(h, count=count) for h in (header, forwarded, other)], 100.0)
    assert heard.rows == [Detection(100.0, "1101", 1, 100.0, strength=60)]
    assert (heard.duplicates, heard.unmatched.total()) == (1, 1)


@pytest.mark.parametrize(("keys", "times"), [({}, [2, 6]), ({"ticks_per_second": 65536}, [1, 3])])
def test_nest_motes_share_a_clock_and_a_preset_can_be_adjusted(keys, times):
    reader = interpreter({"preset": "nest", "where": {"kind": [100, 101]}} | keys)
    packets = [
        nest(struct.pack("<BBHH", 40, 15, mote, 0), ticks, kind=kind)
        for mote, ticks, kind in [(1, 65536, 101), (2, 70000, 2), (3, 196608, 100)]
    ]
    assert [row.time for row in rows_of(reader, packets, None)] == times


def test_oscilloscope_samples_have_their_own_times_and_failed_ones_are_skipped():
    table = {"preset": "oscilloscope", "threshold": 500, "strength": "readings"}
    heard = interpreter(table, reporting="level").read("a", [scope(0, [9, 0xFFFF, 700, 8, 7])], 10)
    found = [(row.time, row.value, row.strength) for row in heard.rows]
    assert found == [(9.0, 0, 9), (9.5, 1, 700), (9.75, 0, 8)]
    assert len(set(heard.identities)) == 3


def test_an_oscilloscope_that_jumps_ahead_has_lost_only_what_there_was_time_for():
    reader = interpreter({"preset": "oscilloscope", "threshold": 500})
    for arrival, count in [(0, 1), (2.5, 900), (5, 900), (12.5, 903)]:
        assert reader.read("a", [scope(count, [int(arrival)] * 10)], arrival).alive == ["1"]
    assert counts_of(reader) == {"1": (4, 2, 0, 0)}


def test_late_packets_take_back_no_more_losses_than_were_counted():
    reader = interpreter({"preset": "oscilloscope", "threshold": 500})
    for arrival, count in [(0, 1), (5, 9), (5, 8), (5, 7)]:
        reader.read("a", [scope(count, [0] * 10)], arrival)
    assert counts_of(reader) == {"1": (4, 0, 0, 0)}


def test_regular_samples_time_a_dump():
    reader = interpreter({"preset": "oscilloscope", "threshold": 500})
    rows = rows_of(reader, [scope(4, [0, 900], interval=1024), scope(7, [900, 0], 1, 1024)], None)
    assert [row.time for row in rows] == [8, 13]


@pytest.mark.parametrize("size", [10, 11])
def test_the_1x_oscilloscope_counts_samples(size):
    reader = interpreter({"preset": "oscilloscope", "threshold": 5, "where": {"channel": 3}})
    payloads = [
        struct.pack(f"<3H{size}H", 2, (65520 + size * number) % 2**16, 3, *[9] * size)
        for number in (0, 1, 2, 5, 4)
    ]
    assert rows_of(reader, [packet(10, one, layout="t1-mica") for one in payloads])[0].sensor == "2"
    assert counts_of(reader) == {"2": (5, 1, 0, 0)}


def test_hysteresis_keeps_a_level_from_flapping():
    readings = [0, 100, 99, 101, 90, 89, 99, 100]
    assert values_for(readings, hysteresis=10) == [(0, 0), (1, 1), (5, 0), (7, 1)]
    assert len(values_for(readings)) == 6
    mirrored = values_for([-r for r in readings], threshold=-100, hysteresis=10, below=True)
    assert mirrored == [(0, 0), (1, 1), (5, 0), (7, 1)]


def test_a_level_is_stated_again_after_a_silence():
    assert values_for([200, 201], seconds=60) == [(0, 1), (1, 1)]


def test_a_pulse_repeats_once_a_scan_but_crosses_a_corridor_once():
    readings = [0, 200, 201, 202, 203, 204, 0]
    assert values_for(readings, "pulse", seconds=0.3) == [(1, 1), (2, 1), (5, 1)]
    assert values_for(readings, "pulse", "corridor") == [(1, 1)]


def test_an_overtaken_reading_does_not_change_a_level():
    table = LIGHT | {"fields": "nx_uint8_t count, light", "sequence": "count"}
    packets = [packet(8, bytes(pair), 1) for pair in [(0, 0), (2, 200), (1, 0), (3, 200)]]
    assert [row.value for row in rows_of(interpreter(table, reporting="level"), packets)] == [0, 1]


def test_a_field_of_an_array_of_structs_can_be_the_value():
    table = {"type": 8, "fields": "nx_struct { nx_uint8_t on:1, heat:7; } s[3]", "interval": 2}
    packets = [packet(8, bytes([0x01, 0x82, 0x03]), 1)]
    every = interpreter(table | {"value": "s.on", "strength": "s.heat"})
    assert [(row.time, row.strength) for row in rows_of(every, packets)] == [(98, 2)]
    assert rows_of(interpreter(table | {"value": "s[2].on"}), packets)[0].value == 0


def test_pitfall_14_printf_goes_to_the_log_as_whole_lines():
    reader = interpreter()
    text = "caf\xe9 opens at nine, and \xe9\xe9\xe9 \x1b[2J\r\nnext\n".encode()
    first, second = (packet(100, text[at : at + 28].ljust(28, b"\0")) for at in (0, 28))
    heard = reader.read("a", [first, stock(1, 0), packet(100, b"other\xff\n", source=2)], 1.0)
    assert (len(heard.rows), heard.text, heard.unmatched) == (1, ["other\\xff"], {})
    lines = reader.read("a", [second], 1.1).text
    assert lines == ["caf\xe9 opens at nine, and \xe9\xe9\xe9 \\x1b[2J", "next"]


def test_a_line_that_never_ends_is_logged_all_the_same():
    reader = interpreter()
    assert reader.read("a", [packet(100, b"x" * 28)] * 19, 1.0).text == ["x" * 504]
    assert reader.read("a", [], 7.0).text == ["x" * 28]


def test_packets_without_a_table_are_described_by_a_guess_that_changes_nothing():
    reader = interpreter()
    assert reader.describe(scope(3, [7, 8])) == {
        "looks_like": "oscilloscope",
        **{"version": 0, "interval": 256, "id": 1, "count": 3, "readings": [7, 8]},
    }
    assert reader.describe(ctp(7, 1))["ctp.origin"] == 7
    assert reader.describe(stock(3, 1))["node"] == 3
    assert reader.describe(packet(100, b"hi\n\0\0")) == {"text": "hi\\n"}
    assert reader.describe(packet(11, bytes(9))) is None
    assert reader.take_counts() == []


WILD = [
    {"preset": "nest"},
    {"preset": "oscilloscope", "threshold": 9},
    {"multihop": "ctp", "fields": "nx_float f[]", "value": "f", "strength": "f[1]"},
    {"type": 1, "fields": "nx_int64_t t; nx_int8_t n:1", "time": "t", "sequence": "n"},
    {"type": 2, "fields": "nx_int64_t t, v[]", "age": "t", "interval": "t", "value": "v"},
]


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([1, 2, 4, 10, 77, 100, 0x71, 0x93]),
            st.sampled_from([0, 9, 16, 24, 26]).flatmap(
                lambda n: st.binary(min_size=n, max_size=n)
            ),
            st.just(1),
            st.sampled_from(["t2", "t1-telos"]),
        ),
        min_size=10,
    ),
    st.sampled_from([None, 1.7e9]),
)
def test_any_payload_gives_only_rows_that_the_stream_can_hold(packets, arrival):
    reader, packets = interpreter(*WILD), [packet(*one) for one in packets]
    heard = reader.read("a", packets, arrival)
    assert len(heard.identities) == len(heard.rows)
    for row in heard.rows:
        assert abs(row.time) < 1e11
        assert row.value in (0, 1)
        assert math.isfinite(row.strength or 0)
    assert all(line.isprintable() for line in heard.text)
    json.dumps(list(map(reader.describe, packets)), allow_nan=False)


def test_the_manual_lists_every_key_and_its_examples_load(tmp_path):
    manual = MANUAL.read_text()
    listed = re.findall(r"^\| `(\w+)` \|", manual.split("## Keys")[1].split("\n#")[0], re.M)
    assert sorted(listed) == sorted(Message.model_fields)
    (tmp_path / "Door.h").write_text(re.search(r"```c\n(// Door.h.*?)```", manual, re.S)[1])
    examples = re.findall(r"```toml\n(.*?)```", manual, re.S)
    (tmp_path / "site.toml").write_text('name = "a"\n[reports]\n' + "".join(examples))
    assert len(load_site(tmp_path / "site.toml").messages) == manual.count("\n[[messages]]")
