"""Recording base stations, and playing the capture back."""

import gzip
import os
from contextlib import ExitStack

import pytest
from support.reader import Reader
from support.station import Server, Station, stock_frame, stock_packet

from motewatch import Detection, InputError, OutageMark, Site
from motewatch_gateway.recordings import read_recording
from motewatch_gateway.sources.recorder import Recorder
from motewatch_gateway.tinyos.captures import FIRST_LINE, Kind, Record, encode_record, start_record

SITE = Site(name="yard")


def session(time: float, node: int) -> list[Record]:
    return [
        start_record([("a", "frames")], time),
        Record(Kind.OPENED, 0, time),
        Record(Kind.REPORT, 0, time),
        Record(Kind.BYTES, 0, time + 1, stock_frame(node)),
    ]


def record(path, records) -> None:
    recorder = Recorder(path)
    for each in records:
        recorder.write(each)
    recorder.close()


@pytest.fixture
def capture(tmp_path):
    record(path := tmp_path / "capture", session(100, 1))
    return path


def test_a_capture_replays_exactly_what_two_stations_gave_live(tmp_path):
    path = tmp_path / "capture"
    with Station(tmp_path) as station, Server() as server:
        reader = Reader(station.source, f"sf@{server.place}", capture=path)
        with ExitStack() as later, reader.running:
            peer = later.enter_context(server.accept())
            peer.sendall(b"U ")
            reader.link("up", 0), reader.link("up", 1)
            for node in range(1, 41):
                station.write(stock_frame(node, age=node) + b"noise")
                peer.sendall(b"\x13" + stock_packet(node + 20, age=node))
            reader.sensors(60)
            station.unplug()
            down = reader.link("down")
    live = sorted(row for batch in reader.batches for row in batch.rows)
    (packed := tmp_path / "packed").write_bytes(gzip.compress(path.read_bytes()))
    for file in path, packed:
        rows = list(read_recording(file, reader.site))
        assert sorted(row for row in rows if isinstance(row, Detection)) == live
        marks = {row[:3] for row in rows if isinstance(row, OutageMark)}
        assert {(down.since, True, str(node)) for node in range(1, 21)} <= marks
        assert not {sensor for _, _, sensor in marks} & {"", *map(str, range(41, 61))}


def test_a_restart_adds_to_the_capture_and_its_gap_is_an_outage(capture):
    capture.write_bytes(capture.read_bytes() + encode_record(Record(Kind.BYTES, 0, 9, b"cut"))[:-1])
    record(capture, session(200, 2))
    assert list(read_recording(capture, SITE)) == [
        Detection(101, "1", 1, 101),
        OutageMark(101, True, "", 200),
        OutageMark(200, False, "", 200),
        Detection(201, "2", 1, 201),
    ]


def test_stopped_heartbeats_are_an_outage_in_the_replay_too(capture):
    beat = Record(Kind.BYTES, 0, 102, stock_frame(0, flags=1))
    record(capture, [beat, Record(Kind.REPORT, 0, 118)])
    assert list(read_recording(capture, SITE))[1:] == [OutageMark(102, True, "", 118)]


@pytest.mark.parametrize("padding", [b"", bytes(5000)])
def test_a_cut_costs_the_last_record_alone(capture, caplog, padding):
    last = encode_record(Record(Kind.BYTES, 0, 102, stock_frame(2)))
    whole = capture.read_bytes()
    for length in range(1, len(last)):
        capture.write_bytes(whole + last[:length] + padding)
        assert [row.sensor for row in read_recording(capture, SITE)] == ["1"]
    assert caplog.text.count("cut short") == len(last) - 1


def test_damage_before_the_end_is_refused_and_the_file_is_kept(capture):
    whole = capture.read_bytes()
    for at in range(len(FIRST_LINE), len(whole) - len(encode_record(session(0, 1)[-1]))):
        capture.write_bytes(damaged := whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :])
        for use in Recorder, lambda path: read_recording(path, SITE):
            with pytest.raises(InputError, match=r"at byte \d+ is damaged"):
                use(capture)
        assert capture.read_bytes() == damaged


def test_a_later_format_is_refused(capture):
    capture.write_bytes(capture.read_bytes().replace(b"capture 1", b"capture 2"))
    with pytest.raises(InputError, match=r"format '2'.*upgrade"):
        read_recording(capture, SITE)


def test_recording_spares_other_files_and_other_recorders(capture, tmp_path):
    (notes := tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="is no capture"):
        Recorder(notes)
    assert notes.read_text() == "mine"
    first = Recorder(capture)
    with pytest.raises(InputError, match="recorded by another"):
        Recorder(capture)
    first.close()


def test_a_full_disk_ends_the_recording_with_one_message(capture, monkeypatch, caplog):
    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", full)
        record(capture, session(200, 2))
    assert caplog.text.count("recording ends: No space left") == 1
