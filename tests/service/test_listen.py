"""`listen` and `--record`, as commands."""

import json
import signal

import pytest
from support.service import Command, motewatch
from support.station import Station, frame, mica_packet, stock_frame

from motewatch_gateway.connection import STREAM_START, read_streams
from motewatch_gateway.stream import RunKeys, read_batch

SITE = 'name = "yard"\n[sensors]\nfile = "sensors.csv"\nradius = 5\n'


@pytest.fixture
def site(tmp_path):
    (tmp_path / "sensors.csv").write_text("id,x,y\n1,0,0\n2,5,0\n")
    (path := tmp_path / "site.toml").write_text(SITE)
    return path


def test_what_motecom_sends_is_printed_explained_and_recorded(tmp_path, site):
    capture = tmp_path / "capture"
    with Station(tmp_path) as station:
        options = "--json", "--record", capture, "--site", site
        with Command("listen", *options, env={"MOTECOM": station.source}) as listen:
            listen.wait_for_output("is up")
            station.write(stock_frame(9) + frame(b"\x42" + mica_packet(4, b"\1\2")))
            listen.wait_for_output("missing from the site: 9")
            listen.wait_for_output("AM type 4")
            assert listen.stop(signal.SIGINT) == 0
            printed = [line for line in listen.output.splitlines() if line.startswith("{")]
    first, second = map(json.loads, printed)
    assert (first["src"], first["type"]) == (1, 77)
    header = {"dest": 126, "src": None, "group": 125, "type": 4, "payload": "0102"}
    assert header.items() <= second.items()
    assert motewatch("listen", capture, "--json").stdout.splitlines() == printed


def test_a_gateways_capture_decodes_to_what_it_put_in_the_stream(tmp_path, site, redis_server):
    capture, key = tmp_path / "capture", RunKeys("yard").detections
    with Station(tmp_path) as station:
        options = "--source", station.source, "--redis", redis_server.url, "--record", capture
        with Command("gateway", site, *options, "--data", tmp_path) as gateway:
            gateway.wait_for_output("is up")
            station.write(stock_frame(1, age=300) + stock_frame(2) + stock_frame(3))
            gateway.wait_for_output("missing from the site: 3")
    entries = read_streams(redis_server.client, {key: STREAM_START}, 1000)[key]
    live = [(row.time, row.sensor) for entry in entries for row in read_batch(entry).rows]
    cells = [line.split(",") for line in motewatch("decode", site, capture).stdout.splitlines()]
    assert [(float(time), sensor) for time, sensor, *_ in cells[1:]] == live
    assert len(live) == 3


def test_a_dump_is_printed_with_its_refusals_apart(tmp_path):
    (dump := tmp_path / "dump").write_text(
        "00 FF FF 00 07 02 22 06 01 02 \nPRINTF: \x1b[2Jhi\n00 FF FF 00 07 02 22 06 01 \n"
        "00 FF FF 00 07 02 22 64 6F 6B \n"
    )
    done = motewatch("listen", dump)
    assert done.returncode == 0
    assert done.stdout.splitlines()[:-1] == ["dest 65535 src 7 group 34 type 6 [01 02]"]
    assert "ok\n" in done.stderr
    assert "line 3: refused: short payload" in done.stderr
    assert "printf: \\x1b[2Jhi" in done.stderr


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"time,sensor\n", "is no capture"), (bytes(range(256)), "baud rate"), (None, "No such file")],
)
def test_a_file_without_packets_is_refused_with_the_cause(tmp_path, content, cause):
    if content:
        (tmp_path / "file").write_bytes(content)
    done = motewatch("listen", tmp_path / "file")
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
