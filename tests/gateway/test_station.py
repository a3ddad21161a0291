"""Detections and link states, on a clock that the test moves."""

import pytest
from support.station import frame, stock_frame, t2_packet, telos_packet

from motewatch import Detection, Sensor, Site
from motewatch.site.gateway import Gateway
from motewatch_gateway.sources.station import Station
from motewatch_gateway.tinyos.interpreter import Interpreter


def heartbeat(sequence: int = 0) -> bytes:
    return stock_frame(4, sequence=sequence, flags=1)


def opened(sensors=(), **settings) -> Station:
    site = Site(name="yard", sensors=sensors, gateway=Gateway(silence_timeout=10, **settings))
    station = Station("base", site, Interpreter(site), 100)
    station.opened(100)
    assert station.due(100).link.state == "up"
    return station


@pytest.fixture
def station() -> Station:
    return opened()


def test_a_detection_is_dated_by_its_age(station):
    station.receive(stock_frame(7, age=512) + stock_frame(8, value=0), 100.25)
    assert station.due(100.25).rows == [
        Detection(99.75, "7", 1, 100.25),
        Detection(100.25, "8", 0, 100.25),
    ]


def test_a_clock_is_written_as_each_scan_ends(station):
    clocks = [batch.clock for n in range(1, 21) if (batch := station.due(100 + n / 8))]
    assert clocks == [100.5, 101.5, 102.5]


def test_each_frame_is_counted_once_and_heartbeats_are_no_detections(station):
    other_type = frame(bytes.fromhex("45 00 ffff 0001 01 22 06 2a"))
    station.receive(heartbeat() + stock_frame(1) + other_type + b"noise" + heartbeat(1), 101)
    batch = station.due(101)
    link = batch.link
    assert ([row.sensor for row in batch.rows], batch.alive) == (["1"], ["4"])
    assert (link.frames, link.heartbeats, link.detections) == (4, 2, 1)
    assert (link.ignored_frames, link.bad_frames, link.last_frame) == (1, 1, 101)


def test_stopped_heartbeats_are_an_outage_from_the_last_frame(station):
    station.receive(heartbeat(), 102)
    station.receive(b"noise is no sign of life", 110)
    assert station.due(111).link.state == "up"
    assert station.due(113).link[:2] == ("silent", 102)
    station.lost(120, "unplugged")
    assert station.due(120).link[:2] == ("down", 102)
    station.opened(130)
    assert station.due(130).link[:2] == ("up", 130)


def test_a_silent_station_is_up_again_with_its_next_frame(station):
    station.receive(heartbeat(), 102)
    assert station.due(120).link.state == "silent"
    station.receive(heartbeat(1), 125)
    assert station.due(125).link[:2] == ("up", 125)


def test_silence_without_heartbeats_is_no_outage(station):
    station.receive(stock_frame(1), 102)
    link = station.due(10_000).link
    assert (link.state, link.last_frame) == ("up", 102)


def test_half_a_frame_is_forgotten_on_reopening(station):
    wire = stock_frame(1)
    station.receive(wire[:9], 101)
    station.lost(101, "unplugged")
    station.opened(102)
    station.receive(wire[9:] + stock_frame(2), 102)
    assert [row.sensor for row in station.due(102).rows] == ["2"]


def test_rows_carry_their_identities(station):
    station.receive(stock_frame(1) + stock_frame(2), 101)
    assert len(set(station.due(101).identities)) == 2


def test_silence_is_named_once_and_forgotten_with_the_first_frame(station, caplog):
    assert station.due(101).link.hint == ""
    assert all("open but silent" in station.due(now).link.hint for now in (104, 105))
    assert caplog.text.count("open but silent") == 1
    station.receive(stock_frame(1), 106)
    assert station.due(106).link.hint == ""


def test_corrupted_flags_cost_their_frames_alone_and_show_as_an_error_rate(station):
    frames = [stock_frame(node) for node in range(20)]
    frames[::5] = [wire[:-1] + b"\xfe" for wire in frames[::5]]
    station.receive(b"".join(frames), 101)
    batch = station.due(101)
    assert [int(row.sensor) for row in batch.rows] == [node for node in range(20) if node % 5]
    assert "20% of recent frames are damaged (4 of 20)" in batch.link.hint
    assert [station.due(now).link.hint for now in (140, 180)][-1] == ""


@pytest.mark.parametrize("setting", ["t2", "t1-mica"])
def test_a_wrong_generation_or_layout_is_named(setting):
    station = opened(layout=setting)
    station.receive(frame(b"\x42" + telos_packet(10, bytes(26))), 101)
    assert f"header is t1-telos, but layout is set to {setting}" in station.due(103).link.hint


def test_silence_because_the_am_type_differs_is_counted_and_named(station, caplog):
    station.receive(frame(b"\x45" + t2_packet(0xEE, bytes(19))) * 3, 101)
    link = station.due(101).link
    assert "AM type 238 (0xee) with 19 bytes (3 so far)" in link.hint
    assert link.ignored_frames == 3
    assert link.hint in caplog.text


def test_motes_missing_from_the_site_are_named():
    station = opened([Sensor(id="1", x=0, y=0, radius=5)])
    station.receive(b"".join(map(stock_frame, range(1, 15))), 101)
    assert station.due(101).link.hint.endswith("site: 2, 3, 4, 5, 6, 7, 8, 9, 10, 11 and 3 more")


def test_a_group_that_is_set_keeps_others_out_and_says_so():
    ours, theirs = opened(group=0x22), opened(group=1)
    for station in ours, theirs:
        station.receive(stock_frame(1), 101)
    batch = theirs.due(101)
    assert (len(ours.due(101).rows), batch.rows, batch.link.ignored_frames) == (1, [], 1)
    assert "keeps out the packets of group 34" in batch.link.hint


@pytest.mark.parametrize(
    ("data", "advice"), [(b"light is 312\r\n", "plain text"), (b"U ", "needs sf@")]
)
def test_bytes_of_a_known_other_kind_are_named(station, data, advice):
    station.receive(data, 101)
    assert advice in station.due(103).link.hint


def test_printf_reaches_the_log_unable_to_steer_a_terminal(station, caplog):
    caplog.set_level("INFO")
    station.receive(frame(b"\x45" + t2_packet(100, b"up \x1b[2J\n".ljust(28, b"\0"))), 101)
    assert "up " in caplog.text
    assert "\x1b" not in caplog.text


def test_a_printf_line_with_no_end_is_logged_though_no_packet_follows(station, caplog):
    caplog.set_level("INFO")
    station.receive(frame(b"\x45" + t2_packet(100, b"x" * 28)), 101)
    station.due(130)
    assert "x" * 28 in caplog.text
