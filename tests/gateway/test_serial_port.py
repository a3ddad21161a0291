"""The serial source, on a pseudo-terminal."""

import errno
import fcntl
import os
import select
import struct
import termios
from types import SimpleNamespace

import pytest
from serial.tools import list_ports
from support.reader import Reader
from support.station import Station, frame, stock_frame, stock_packet
from support.waiting import wait_for


@pytest.fixture
def station(tmp_path):
    with Station(tmp_path) as station:
        yield station


def test_bytes_0x11_and_0x13_do_not_vanish_on_a_port_left_with_flow_control_on(station):
    modes = termios.tcgetattr(station)
    modes[0] |= termios.IXON | termios.IXOFF | termios.ICRNL
    termios.tcsetattr(station, termios.TCSANOW, modes)
    reader = Reader(station.source)
    with reader.running:
        reader.link("up")
        station.write(b"".join(map(stock_frame, range(256))))
        assert reader.sensors(256) == [str(node) for node in range(256)]
    assert reader.batches[-1].last


def test_usb_unplug_and_renaming_are_outlasted_under_a_stable_name(station):
    station.unplug()
    reader = Reader(station.source)
    with reader.running:
        assert reader.link("down").cause.startswith("there is no such port")
        for count in 1, 2:
            station.plug()
            up = reader.link("up")
            station.send(count)
            assert reader.sensors(count)[-1] == str(count)
            station.unplug()
            assert reader.link("down").since > up.since


def test_writes_that_fail_until_the_mote_is_reset_never_hold_up_reading(station):
    reader = Reader(station.source)
    with reader.running:
        reader.link("up")
        station.write(frame(b"\x44\x05" + stock_packet(1)))
        assert select.select([station], [], [], 60)[0]
        assert os.read(station.fileno(), 100) == frame(b"\x43\x05")
        # Far more than the line holds, and the station reads none of the answers.
        for node in range(2, 20_002):
            station.write(frame(b"\x44\x06" + stock_packet(node)))
        assert len(reader.sensors(20_001)) == 20_001


def test_a_second_reader_does_not_steal_bytes(station):
    first, second = Reader(station.source), Reader(station.source)
    with first.running:
        first.link("up")
        with second.running:
            assert second.link("down").cause == "another program has the port open"
            station.send(3)
            assert first.sensors(1) == ["3"]


def test_a_wrong_baud_rate_for_a_platform_name_gets_the_other_suggested(station):
    reader = Reader(f"serial@{station.path}:telosb")
    with reader.running:
        reader.link("up")
        station.write(bytes(range(256)) * 4)
        hint = wait_for(lambda: "no valid frames" in (h := reader.link("up").hint) and h, "a hint")
    assert "may not be 115200: try 57600" in hint


@pytest.mark.parametrize(("dtr", "rts"), [(True, False), (False, True)])
def test_opening_the_port_need_not_hold_the_mote_in_reset(station, monkeypatch, dtr, rts):
    changes, ioctl = [], fcntl.ioctl

    def with_modem_lines(descriptor, request, *rest):  # which a pseudo-terminal lacks
        if request not in (termios.TIOCMBIS, termios.TIOCMBIC):
            return ioctl(descriptor, request, *rest)
        return changes.append((*struct.unpack("I", rest[0]), request == termios.TIOCMBIS))

    monkeypatch.setattr(fcntl, "ioctl", with_modem_lines)
    reader = Reader(station.source, dtr=dtr, rts=rts)
    with reader.running:
        reader.link("up")
    assert sorted(changes) == [(termios.TIOCM_DTR, dtr), (termios.TIOCM_RTS, rts)]


def test_a_missing_port_lists_those_there_are(tmp_path, monkeypatch):
    ports = [SimpleNamespace(device="/x/ttyS0", vid=None), SimpleNamespace(device="/x/u", vid=1)]
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
    reader = Reader(f"serial@{tmp_path}/none:micaz")
    with reader.running:
        assert reader.link("down").cause.endswith("the ports here are /x/u, /x/ttyS0")


def test_no_permission_says_what_to_do(station, monkeypatch):
    def refuse(path, *_):  # the tests may run as root, whom no mode keeps out
        raise PermissionError(errno.EACCES, "Permission denied", path)

    monkeypatch.setattr(os, "open", refuse)
    reader = Reader(station.source)
    with reader.running:
        assert "no permission to open the port; add your user" in reader.link("down").cause


def test_a_packet_heard_by_two_stations_counts_once(station, tmp_path):
    with Station(tmp_path, "other") as other:
        reader = Reader(station.source, other.source)
        with reader.running:
            reader.link("up", 0), reader.link("up", 1)
            station.write(stock_frame(1) + stock_frame(2))
            other.write(stock_frame(1) + stock_frame(3))
            wait_for(lambda: all(reader.link("up", n).frames == 2 for n in (0, 1)), "the frames")
    assert sorted(reader.sensors(3)) == ["1", "2", "3"]
    assert sum(reader.link("up", n).duplicates for n in (0, 1)) == 1
    assert sum(counts.duplicates for batch in reader.batches for counts in batch.motes) == 1
