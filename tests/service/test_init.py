"""`init` writes sites that load and track, and destroys nothing."""

import csv
import random
import re
import shlex
import signal
import struct
import tempfile
import tomllib
from itertools import accumulate
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.service import Command
from support.station import Server, Station, stock_frame, stock_packet
from support.waiting import wait_for
from typer.testing import CliRunner

from motewatch import Detection, InputError, load_site
from motewatch.traces import write_trace
from motewatch_gateway.mqtt.client import broker_at
from motewatch_service.cli import app
from motewatch_service.cli.inputs import load_trackable_site
from motewatch_service.cli.toml_writing import toml_tables
from motewatch_service.examples import example_folder
from motewatch_service.replays.inputs import read_trace_for


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (home := tmp_path / "My Home (2)").mkdir()
    monkeypatch.chdir(home)
    return home


def init(*arguments):
    result = CliRunner().invoke(app, ["init", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def written(path="site.toml"):
    return load_trackable_site(Path(path))


def from_rows(rows, *arguments):
    write_trace(Path("trace.csv"), rows)
    init("--trace", "trace.csv", *arguments)
    return written()


def links(site):
    return {frozenset(edge[:2]) for edge in site.graph.edges}


def test_a_grid_is_numbered_row_by_row_and_named_after_its_folder():
    said = init("--grid", "3x2", "--spacing", 2.5)
    site = written()
    assert (site.name, site.tracker) == ("My Home -2", "mcmcda")
    assert [(s.id, s.x, s.y, s.radius) for s in site.sensors[2:4]] == [
        ("3", 5, 0, 2.5),
        ("4", 0, 2.5, 2.5),
    ]
    assert len(site.sensors) == 6
    assert "motewatch run site.toml --source" in said


def test_a_brokers_login_is_kept_where_an_output_finds_it_too():
    init("--grid", "2x2", "--source", "mqtt://m%40e:secret@127.0.0.1:1883", "--duration", 0)
    site = written()
    assert site.gateway.sources == ("mqtt://127.0.0.1:1883",)
    output = broker_at("mqtt://127.0.0.1/zones", site.mqtt)
    assert (output.username, output.password) == ("m@e", b"secret")


@pytest.mark.parametrize(
    "arguments",
    [
        ("--grid", "1x1"),
        *(("--trace", example_folder(n) / "trace.csv") for n in ("graph", "points")),
    ],
    ids=["grid", "graph", "points"],
)
def test_the_settings_that_are_commented_out_are_valid(arguments):
    init(*arguments)
    text, count = re.subn(r"(?m)^# (\w+ = )", r"\1", Path("site.toml").read_text())
    Path("site.toml").write_text(text)
    assert count >= 3
    assert written().name == "My Home -2"


def test_a_list_of_ones_own_is_kept_as_it_is(tmp_path):
    text = "id,x,y,radius,room\na,0,0,,hall\nb,3,0,9,den\nc,3,3,,den\n"
    (own := tmp_path / 'my "list" \\ é.csv').write_text(text)
    init("--sensors", own)
    assert [sensor.radius for sensor in written().sensors] == [3, 9, 3]
    init("again.toml", "--sensors", own.name)
    assert Path(own.name).read_text() == text
    assert written("again.toml").sensors == written().sensors


@pytest.mark.parametrize(("count", "edges"), [(1, 0), (4, 6), (30, 29)])
def test_sensors_without_positions_or_data_get_edges_that_are_marked_as_guesses(count, edges):
    Path("sensors.csv").write_text("id\n" + "".join(f"room {n}\n" for n in range(count)))
    init("--sensors", "sensors.csv")
    assert written().tracker == "graph"
    text = Path("edges.csv").read_text() if edges else ""
    assert text.count(",guess\n") == edges


def test_a_long_trace_gives_the_edges_of_the_home_it_came_from():
    home = example_folder("graph") / "site.toml"
    CliRunner().invoke(app, ["simulate", str(home), "-o", "an hour.csv", "--duration", "3600"])
    said = init("--trace", "an hour.csv")
    true, found = links(load_site(home)), links(written())
    assert len(true & found) >= 0.9 * max(len(true), len(found))
    assert {sensor.reporting for sensor in written().sensors} == {"pulse"}
    command = shlex.split(said.splitlines()[-1])
    assert command[:5] == ["motewatch", "run", "site.toml", "--replay", "an hour.csv"]


def test_one_walk_links_the_sensors_in_its_order():
    walk = ["hall", "den", "m10", "m2"]
    rows = [Detection(8 * n + 5 * off, id, 1 - off) for n, id in enumerate(walk) for off in (0, 1)]
    site = from_rows(rows)
    assert [sensor.id for sensor in site.sensors] == ["den", "hall", "m2", "m10"]
    assert {sensor.reporting for sensor in site.sensors} == {"level"}
    with Path("edges.csv").open() as file:
        assert list(csv.reader(file))[1:] == [
            ["den", "hall", "order"],
            ["den", "m10", "order"],
            ["m2", "m10", "order"],
        ]


def test_pulses_give_the_period_and_each_sensor_its_own_way_of_reporting():
    rows = [Detection(0.25 * n + 0.004 * (n % 3), id) for n in range(60) for id in "ab" if n % 7]
    rows += Detection(3, "a", 0), Detection(1, "door"), Detection(2, "door", 0), Detection(4, "z")
    site = from_rows(rows)
    assert site.period == 0.25
    assert [sensor.reporting for sensor in site.sensors] == ["pulse", "pulse", "level", "pulse"]


@pytest.mark.parametrize(("period", "jitter"), [(0.4, 1), (1, 0.3), (2.5, 0)])
def test_the_period_is_found_despite_jitter_and_missed_detections(period, jitter):
    chance = random.Random(1).random
    times = [(scan + jitter * chance()) * period for scan in range(3000) if chance() < 0.7]
    assert from_rows(Detection(time, "a") for time in times).period == pytest.approx(period, 0.1)


@pytest.mark.parametrize(("spacing", "period"), [(0.2, 0.1), (2, 0.4), (20, 1)])
def test_sensors_far_apart_get_longer_scans_than_their_repeats(spacing, period):
    rows = [Detection(n / 10, "1") for n in range(100)]
    assert from_rows(rows, "--grid", "2x2", "--spacing", spacing).period == period


@pytest.mark.parametrize(("rate", "count"), [(0.05, 3000), (0.5, 30), (5, 3000)])
def test_detections_at_random_times_show_no_period(rate, count):
    gaps = map(random.Random(1).expovariate, [rate] * count)
    assert from_rows(Detection(time, "a") for time in accumulate(gaps)).period == 1


@pytest.mark.parametrize("name", ["field", "occam", "particle", "points"])
def test_the_examples_settings_are_found_from_their_traces(name):
    example = example_folder(name)
    true = load_site(example / "site.toml")
    own = ("--sensors", example / "sensors.csv") if true.sensors else ()
    init("--trace", example / "trace.csv", *own)
    site = written()
    assert (site.tracker, bool(site.reports)) == ("mcmcda", bool(true.reports))
    assert [s.reporting for s in site.sensors] == [s.reporting for s in true.sensors]
    assert site.period == true.period or site.sensors[0].reporting == "level"


def test_sensors_that_the_layout_lacks_are_named():
    write_trace(Path("trace.csv"), [Detection(1, "2"), Detection(2, "77")])
    assert "ignored: '77'" in init("--grid", "2x2", "--trace", "trace.csv")
    assert len(written().sensors) == 4


_ID = st.text(st.sampled_from("ab1 ,;\t\"'=#-\\é\n\x1b"), min_size=1, max_size=5)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(_ID.map(str.strip).filter(bool), min_size=1, max_size=4))
def test_any_ids_come_back_from_the_files_or_are_reported(ids):
    with tempfile.TemporaryDirectory() as scratch:
        ids, trace = ["plain", *ids], Path(scratch, "trace.csv")
        write_trace(trace, [Detection(time, id) for time, id in enumerate(ids)])
        said, site = init(scratch, "--trace", trace), written(Path(scratch, "site.toml"))
    assert {sensor.id for sensor in site.sensors} == set(filter(str.isprintable, ids))
    assert ("Left out" in said) == (not all(map(str.isprintable, ids)))
    assert "\x1b" not in said


@pytest.mark.parametrize("name", ["site.toml", "sensors.csv", "edges.csv"])
def test_nothing_is_replaced_unless_forced(folder, name):
    Path(name).write_text("mine")
    trace = example_folder("graph") / "trace.csv"
    with pytest.raises(InputError, match=f"{name}.*--force"):
        init("--trace", trace)
    assert [(path.name, path.read_text()) for path in folder.iterdir()] == [(name, "mine")]
    init("other.toml", "--trace", trace)
    assert Path(name).read_text() == "mine"
    init("--trace", trace, "--force")
    assert written().sensors == written("other.toml").sensors


def test_even_force_spares_an_input():
    write_trace(Path("sensors.csv"), [Detection(1, "a")])
    with pytest.raises(InputError, match="an input of this command"):
        init("--trace", "sensors.csv", "--force")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "something to start from"),
        ("--grid 4", "such as 8x6"),
        ("--grid 0x3", "such as 8x6"),
        ("--grid 9999x9999", "at most 1,000,000"),
        ("--grid 2x2 --spacing nan", "--spacing must be"),
        ("--grid 2x2 --sensors a.csv", "not both"),
        ("--trace a.csv --source mqtt://127.0.0.1", "not both"),
        ("--trace a.csv --spacing 2", "needs --grid"),
        ("--trace missing.csv", "missing.csv"),
        ("--source serial@absent:telosb --duration 0.2", "no sensor was heard.*no such port"),
        (f"{'x' * 300} --grid 2x2", "too long"),
    ],
    ids=lambda text: text[:30],
)
def test_mistakes_are_named_and_leave_no_files(folder, arguments, cause):
    with pytest.raises(InputError, match=cause):
        init(*arguments.split())
    assert list(folder.iterdir()) == []


def test_a_dump_is_read_with_the_settings_given_and_the_site_keeps_them():
    lines = (stock_packet(node, sequence=n).hex(" ") for n, node in enumerate([4, 5, 6]))
    Path("dump.txt").write_text("\n".join(lines) + "\n")
    with pytest.raises(InputError, match=r"dump_rate.*--settings"):
        init("--trace", "dump.txt")
    Path("my.toml").write_text('timezone = "Asia/Tokyo"\ngateway.dump_rate = 0.5\n')
    init("--trace", "dump.txt", "--settings", "my.toml")
    site = written()
    assert ([sensor.id for sensor in site.sensors], site.timezone) == (list("456"), "Asia/Tokyo")
    assert [row.time for row in read_trace_for(site, Path("dump.txt"))] == [0, 2, 4]


def test_settings_for_ones_own_files_do_not_spoil_those_that_init_writes():
    Path("my.toml").write_text('encoding = "cp1251"\ndecimal_mark = ","\ndate_order = "dmy"\n')
    rows = "time;sensor\n01/02/2026 10:00:00;зал\n01/02/2026 10:00:05;кухня\n"
    Path("trace.csv").write_text(rows, "cp1251")
    init("--trace", "trace.csv", "--settings", "my.toml")
    assert links(written()) == {frozenset(["зал", "кухня"])}
    init("grid.toml", "--grid", "2x1", "--spacing", 1.125, "--settings", "my.toml")
    assert [sensor.x for sensor in written("grid.toml").sensors] == [0, 1.125]


def test_sensors_in_degrees_stay_where_they_are_when_the_list_is_edited():
    head, rows = "id,latitude,longitude\n", ["a,48.1,11.5\n", "b,48.1001,11.5\n", "c,48.2,11.6\n"]
    Path("own.csv").write_text(head + "".join(rows))
    init("--sensors", "own.csv")
    before = written().sensors
    assert before[0].radius == 11
    Path("own.csv").write_text(head + "".join(reversed(rows)))
    assert written().sensors == before[::-1]


def test_motes_with_a_payload_of_their_own_are_found_through_the_settings():
    Path("my.toml").write_text(
        'gateway.dump_rate = 2\n[[messages]]\npreset = "oscilloscope"\nthreshold = 500\n'
    )
    lines = [
        struct.pack(">BHHBBB14H", 0, 0xFFFF, id, 28, 0, 0x93, 0, 100, id, n, *[level] * 10).hex(" ")
        for n, level in enumerate([10, 900, 10])
        for id in (7, 8)
    ]
    Path("dump.txt").write_text("\n".join(lines) + "\n")
    init("--trace", "dump.txt", "--settings", "my.toml")
    site = written()
    assert {row.sensor for row in read_trace_for(site, Path("dump.txt"))} == {"7", "8"}
    assert [sensor.id for sensor in site.sensors] == ["7", "8"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[gateway]\ndump_rat = 1", "did you mean 'dump_rate'"),
        ("\nperiod = 2", "init chooses period"),
        ("[gateway]\ngroup = [", "not valid TOML"),
    ],
)
def test_a_mistake_in_the_settings_is_named_with_its_line(folder, text, cause):
    Path("my.toml").write_text(text)
    with pytest.raises(InputError, match=cause) as refusal:
        init("--grid", "2x2", "--settings", "my.toml")
    assert (str(refusal.value.file), refusal.value.line) == ("my.toml", 2)
    assert [path.name for path in folder.iterdir()] == ["my.toml"]


_VALUES = st.recursive(
    st.text(max_size=4) | st.booleans() | st.integers() | st.floats(allow_nan=False),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=8,
)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(_VALUES)
def test_toml_reads_back_as_it_was_written(value):
    text = "\n".join(toml_tables(["a.b"], {"c": value}))
    assert tomllib.loads(text) == {"a.b": {"c": value}}


def test_motes_are_found_by_their_heartbeats_and_detections(tmp_path):
    with Station(tmp_path) as station, Command("init", "--source", station.source) as command:
        wait_for(lambda: station.heartbeat(12) or "found '12'" in command.output, "a heartbeat")
        station.send(3)
        command.wait_for_output("found '3'")
        assert command.stop(signal.SIGINT) == 0
    site = written()
    assert [(s.id, s.reporting) for s in site.sensors] == [("3", "pulse"), ("12", "pulse")]
    assert site.gateway.sources == (station.source,)


@pytest.mark.parametrize("kind", ["network", "sf"])
def test_motes_are_found_over_tcp(kind):
    packet = stock_packet(9)
    data = stock_frame(9) if kind == "network" else b"U " + bytes([len(packet)]) + packet
    with (
        Server() as server,
        Command("init", "--source", f"{kind}@{server.place}") as command,
        server.accept() as peer,
    ):
        peer.sendall(data)
        command.wait_for_output("found '9'")
        assert command.stop(signal.SIGINT) == 0
    assert [sensor.id for sensor in written().sensors] == ["9"]
