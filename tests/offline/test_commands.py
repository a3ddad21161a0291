"""`track`, `learn`, `score` and `decode`, through the command's own entry point."""

import csv
import json
import os
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from matplotlib.image import imread
from support.service import MOTEWATCH

import motewatch
from motewatch import TrackPoint, TrackUpdate, Update
from motewatch.tracking import Counts
from motewatch.tracking.learning import learn_sensors
from motewatch_service.cli import track_job

TRACK = "track site.toml trace.csv"


@pytest.fixture
def run(folder, run):
    return run


def rows_of(name):
    with Path(name).open(newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_track_writes_exactly_what_the_library_finds(run):
    stats = json.loads(run(f"{TRACK} -o out.csv --seed 5 --stats").out)
    site, trace = motewatch.load_site("site.toml"), motewatch.read_trace("trace.csv")
    expected = [(t.id, *p[:6]) for t in motewatch.track(site, trace, seed=5) for p in t.points]
    numbers = ("time", "x", "y", "vx", "vy", "sigma")
    assert [(r["track"], *(float(r[n]) for n in numbers)) for r in rows_of("out.csv")] == expected
    assert Path("out.csv").read_text().startswith("time,track,x,y,vx,vy,sigma,sensor\n")
    assert stats.keys() == {"scans", "handoffs", "seconds"}
    assert stats["scans"] >= trace.end - trace.start
    assert stats["seconds"] > 0

    score = json.loads(run("score truth.csv out.csv --json").out)
    assert score["gospa"] < 2.0  # no tracks at all score 2.5
    table = run("score truth.csv out.csv").out
    assert float(table.splitlines()[1].split()[1]) == pytest.approx(score["idf1"], abs=1e-3)


def test_evidence_names_detections_of_the_trace_and_the_plot_shows_tracks(run):
    run(f"{TRACK} -o out.csv --evidence why.csv --plot map.png")
    evidence = rows_of("why.csv")
    detections = {(row["time"], row["sensor"]) for row in rows_of("trace.csv")}
    assert {(row["time"], row["sensor"]) for row in evidence} <= detections
    assert {row["track"] for row in evidence} == {row["track"] for row in rows_of("out.csv")}
    assert all(row["sensor"].startswith("'=") for row in evidence)
    red, _, blue, _ = imread("map.png").reshape(-1, 4).T
    assert (blue - red > 0.5).sum() > 200


class ScriptedTracker:
    """A track that is revised twice, beside one that comes to nothing."""

    def feed(self, rows):
        pass

    def advance(self, time):
        return []

    def finish(self):
        def change(name, state, *xs, final=0):
            return TrackUpdate(name, state, 0.5, [TrackPoint(*p) for p in enumerate(xs)], final)

        return [
            Update(0, [change("-a", "tentative", 10), change("b", "tentative", 50)]),
            Update(1, [change("-a", "confirmed", 20, 21), change("b", "withdrawn")]),
            Update(2, [change("-a", "confirmed", 30, 31, 32)]),
            Update(2, [change("-a", "ended", 40, 41, 42, final=3)]),
        ]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", ["0,'-a,40", "1,'-a,41", "2,'-a,42"]),
        ("--live", ["1,'-a,21", "2,'-a,32"]),
        ("--live --tentative", ["0,'-a,10", "0,b,50", "1,'-a,21", "2,'-a,32"]),
    ],
)
def test_live_rows_are_as_first_published(run, monkeypatch, flags, expected):
    monkeypatch.setattr(track_job, "create_tracker", lambda *_, **__: ScriptedTracker())
    run(f"{TRACK} -o out.csv {flags}")
    assert Path("out.csv").read_text().splitlines()[1:] == [row + ",,,,," for row in expected]


def test_an_unknown_sensor_is_reported_once_and_counted(run):
    Path("trace.csv").write_text("time,sensor\n1,ghost\n2,ghost\n2,=s1\n9,ghost\n")
    printed = run(f"{TRACK} -o out.csv")
    assert printed.err.count("'ghost'") == 1
    assert printed.err.endswith("unknown sensors: 3\n")
    assert printed.out == ""


def test_advice_is_said_once_and_impossible_signatures_are_counted(run, monkeypatch):
    tracker, counts = ScriptedTracker(), Counts(impossible=1200)
    tracker.finish = lambda: [
        Update(8, advice=["try this"]),
        Update(9, counts=counts, advice=["try that", "try this"]),
    ]
    monkeypatch.setattr(track_job, "create_tracker", lambda *_, **__: tracker)
    assert run(f"{TRACK} -o out.csv").err.splitlines() == [
        "Detections skipped for leaving the sensors in an impossible signature: 1,200",
        "Advice: try this",
        "Advice: try that",
    ]


def test_an_empty_trace_gives_a_header_and_an_empty_plot(run):
    Path("trace.csv").write_text("time,sensor\n")
    run(f"{TRACK} -o out.csv --plot map.png")
    assert rows_of("out.csv") == []
    assert imread("map.png").size
    assert json.loads(run("score truth.csv out.csv --json").out)["mean_error"] is None


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{TRACK} -o trace.csv", "trace.csv: is an input"),
        (f"{TRACK} -o link.csv", "link.csv: is an input"),
        (f"{TRACK} -o out.csv --evidence sensors.csv", "sensors.csv: is an input"),
        (f"{TRACK} -o new.csv --evidence ./new.csv", "new.csv: is also given to -o"),
        (f"{TRACK} -o out.csv --plot no/map.png", "map.png: cannot be written: No such file"),
        (f"{TRACK} -o out.csv --plot map.pdf", "map.pdf: --plot writes a PNG"),
        (f"{TRACK} -o .", "is a folder"),
        (f"{TRACK} -o out.csv --tentative", "--tentative needs --live"),
        (f"{TRACK} -o out.csv --tracker kalman", "--tracker must be one of mcmcda"),
        ("track site.toml bad.csv -o out.csv", "bad.csv, line 3: time must be"),
        ("track site.toml points.csv -o out.csv", "points.csv: holds positions"),
        ("track radar.toml trace.csv -o out.csv", "trace.csv: holds sensor bits"),
        ("track nowhere.toml trace.csv -o out.csv", "nowhere.toml: the mcmcda tracker needs"),
        ("decode site.toml bad.csv", "bad.csv, line 3: time must be"),
        ("score truth.csv trace.csv", "trace.csv, line 1: the header has no 'track'"),
        ("score truth.csv out.csv --cutoff 0", "cutoff must be a number of metres above 0"),
    ],
)
def test_a_mistake_is_named_before_any_work_and_changes_no_file(
    run, folder, monkeypatch, line, message
):
    Path("out.csv").write_text("time,track,x,y\n0,earlier,0,0\n")
    Path("link.csv").symlink_to("trace.csv")
    Path("bad.csv").write_text("time,sensor\n1,a\nsoon,a\n")
    Path("points.csv").write_text("time,x,y\n1,2,3\n")
    Path("radar.toml").write_text('name = "radar"\n[reports]\n')
    Path("nowhere.toml").write_text('name = "n"\n[sensors]\nlist = [{ id = "a" }]\n')
    monkeypatch.delattr(track_job, "create_tracker")
    before = contents(folder)
    printed = run(line, status=2)
    assert message in printed.err
    assert (printed.out, contents(folder)) == ("", before)


def test_decode_sorts_rows_turns_dates_to_seconds_and_reads_its_own_output(run):
    Path("odd.csv").write_text(
        "Sensor;Time;Value\nküche;2024-01-01T01:00:02+01:00;0\n=s1;2024-01-01 00:00:01.5;1\n",
        encoding="utf-16",
    )
    decoded = run("decode site.toml odd.csv").out
    assert decoded.splitlines() == [
        "time,sensor,value,arrival,tag,strength",
        "1704067201.5,'=s1,1,,,",
        "1704067202.0,küche,0,,,",
    ]
    Path("again.csv").write_text(decoded, encoding="utf-8")
    assert run("decode site.toml again.csv").out == decoded


def test_progress_goes_to_a_terminal_while_tracks_go_down_a_pipe(folder):
    screen, terminal = os.openpty()
    command = [*MOTEWATCH, *TRACK.split(), "-o", "/dev/stdout"]
    environment = os.environ | {"TERM": "xterm"}
    Path("trace.csv").write_text("time,sensor\n1,=s1\n")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as job:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # Linux ends a terminal with an error
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        assert job.stdout.read() == b"time,track,x,y,vx,vy,sigma,sensor\n"
    assert b"Tracking" in shown
    assert job.returncode == 0


@pytest.mark.parametrize("shape", ["radius", "inner_radius", "polygon"])
def test_learn_writes_a_sensor_file_that_the_site_can_use(run, shape):
    if shape != "radius":
        rows = [f"{r['id']},{r['x']},{r['y']},4" for r in rows_of("sensors.csv")]
        for n in range(64 if shape == "polygon" else 0):
            x, y = n % 8 * 5, n // 8 * 5
            corners = ((-7, -7), (7, -7), (7, 7), (-7, 7), (-7, -7))
            ring = ", ".join(f"{x + dx} {y + dy}" for dx, dy in corners)
            rows[n] = f'=s{n},{x},{y},"POLYGON (({ring}))"'
        Path("sensors.csv").write_text("\n".join([f"id,x,y,{shape}", *rows]))
    with Path("trace.csv").open("a") as file:
        file.writelines(f"{scan},=s0,1\n" for scan in range(90))
    assert "Stuck (1): '=s0'" in run("learn site.toml trace.csv -o learned.csv").err
    assert all(row["id"].startswith("'=") for row in rows_of("learned.csv"))
    stated = motewatch.load_site("site.toml")
    Path("site.toml").write_text('name = "yard"\n[sensors]\nfile = "learned.csv"\n')
    learned = motewatch.load_site("site.toml").sensors
    assert learned == tuple(learn_sensors(stated, motewatch.read_trace("trace.csv")))
    assert [*map(place, learned)] == [*map(place, stated.sensors)]
    assert "'=s0' seems to be stuck" in run(f"{TRACK} -o out.csv").err
    assert rows_of("out.csv")


def place(sensor):
    return sensor.id, sensor.x, sensor.y


def test_learn_refuses_what_it_cannot_learn_from_and_writes_nothing(run, folder):
    Path("strangers.csv").write_text("time,sensor\n1,nobody\n")
    Path("points.toml").write_text('name = "points"\n[reports]\n')
    Path("disks.toml").write_text('tracker = "occam"\n' + Path("site.toml").read_text())
    before = contents(folder)
    assert "disks.toml: uses the occam tracker" in run("learn disks.toml trace.csv", 2).err
    assert "strangers.csv: has too few" in run("learn site.toml strangers.csv", 2).err
    assert "nothing to learn" in run("learn points.toml trace.csv", 2).err
    assert "an input" in run("learn site.toml trace.csv -o sensors.csv", 2).err
    assert contents(folder) == before
