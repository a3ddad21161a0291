"""Detections and link states, on a clock that the test moves."""

import pytest
from support.station import frame, stock_frame

from motewatch import Detection, InputError, Site
from motewatch.site.gateway import Gateway
from motewatch.site.model import Reports
from motewatch_gateway.sources.addresses import parse_serial, sources_of
from motewatch_gateway.sources.station import Station

HEARTBEAT = stock_frame(4, flags=1)


@pytest.fixture
def station() -> Station:
    station = Station("base", Site(name="yard", gateway=Gateway(silence_timeout=10)), 100)
    station.opened(100)
    assert station.due(100).link.state == "up"
    return station


def test_a_detection_is_dated_by_its_age_and_repeats_are_kept(station):
    station.receive(stock_frame(7, age=512) * 2 + stock_frame(8, value=0), 100.25)
    assert station.due(100.25).rows == [
        Detection(99.75, "7", 1, 100.25),
        Detection(99.75, "7", 1, 100.25),
        Detection(100.25, "8", 0, 100.25),
    ]


def test_a_clock_is_written_as_each_scan_ends(station):
    clocks = [batch.clock for n in range(1, 21) if (batch := station.due(100 + n / 8))]
    assert clocks == [100.5, 101.5, 102.5]


def test_each_frame_is_counted_once_and_heartbeats_are_no_detections(station):
    other_type = frame(bytes.fromhex("45 00 ffff 0001 01 22 06 2a"))
    station.receive(HEARTBEAT + stock_frame(1) + other_type + b"noise" + HEARTBEAT, 101)
    batch = station.due(101)
    link = batch.link
    assert ([row.sensor for row in batch.rows], batch.alive) == (["1"], ["4"])
    assert (link.frames, link.heartbeats, link.detections) == (4, 2, 1)
    assert (link.ignored_frames, link.bad_frames, link.last_frame) == (1, 1, 101)


def test_stopped_heartbeats_are_an_outage_from_the_last_frame(station):
    station.receive(HEARTBEAT, 102)
    station.receive(b"noise is no sign of life", 110)
    assert station.due(111).link.state == "up"
    assert station.due(113).link[:2] == ("silent", 102)
    station.lost(120, "unplugged")
    assert station.due(120).link[:2] == ("down", 102)
    station.opened(130)
    assert station.due(130).link[:2] == ("up", 130)


def test_a_silent_station_is_up_again_with_its_next_frame(station):
    station.receive(HEARTBEAT, 102)
    assert station.due(120).link.state == "silent"
    station.receive(HEARTBEAT, 125)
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


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        ("serial@/dev/ttyUSB0:telosb", ("/dev/ttyUSB0", 115200)),
        ("serial@/dev/ttyUSB0:MicaZ", ("/dev/ttyUSB0", 57600)),
        ("serial@/dev/serial/by-path/pci-0:14.0:9600", ("/dev/serial/by-path/pci-0:14.0", 9600)),
    ],
)
def test_addresses(address, expected):
    assert parse_serial(address) == expected


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("/dev/ttyUSB0", "must look like serial@"),
        ("serial@/dev/ttyUSB0", "needs a device and a rate"),
        ("serial@/dev/ttyUSB0:fast", "must end in a baud rate or one of .*telosb"),
        ("serial@/dev/ttyUSB0:0", "must end in a baud rate"),
        ("ftp://me:secret@host", "starts with 'ftp'$"),
    ],
)
def test_bad_addresses(address, cause):
    with pytest.raises(InputError, match=cause):
        parse_serial(address)


def test_given_sources_take_the_place_of_the_site_files():
    site = Site(name="yard", gateway=Gateway(sources=["serial@a:9600"]))
    assert [source.name for source in sources_of(site, [])] == ["serial@a"]
    assert [source.name for source in sources_of(site, ["serial@b:9600"])] == ["serial@b"]
    with pytest.raises(InputError, match="named by two"):
        sources_of(site, ["serial@b:9600", "serial@b:telosb"])
    with pytest.raises(InputError, match=r"has \[reports\]"):
        sources_of(Site(name="radar", reports=Reports()), ["serial@b:9600"])
