"""`check`, through the command's own entry point."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from motewatch.planning import windows

GRID = ["id,x,y", *(f"s{n},{n % 4 * 10},{n // 4 * 10}" for n in range(16))]


@pytest.fixture
def check(run):
    return lambda options="", status=0: run(f"check site.toml {options}", status)


def write_site(rows, settings="radius = 6", top='name = "yard"'):
    Path("sensors.csv").write_text("\n".join(rows), "utf-8")
    Path("site.toml").write_text(f'{top}\n[sensors]\nfile = "sensors.csv"\n{settings}\n', "utf-8")


def test_the_report_and_the_json_agree(check):
    write_site(GRID)
    figures = json.loads(check("--json --resolution 3").out)
    text = check("--resolution 3").out
    coverage, suggestion = figures["coverage"], figures["suggestion"]
    assert (coverage["area"], coverage["blind_spot_count"]) == (900, 9)
    assert coverage["speed_stretch"] == pytest.approx(coverage["worst_patch"]["size"] * 20**0.5)
    assert suggestion["dimensions"] == 2
    for part in (
        "900 sq m: the convex hull",
        f"{coverage['covered_share']:.1%}",
        f"{coverage['mean_patch']:.3g} m",
        f"{coverage['worst_patch']['size']:.3g} m at",
        "16.7 m = 1 / (density x radius)",
        f"{coverage['speed_stretch']:.3g} m",
        f"{suggestion['spacing']} m for a resolution of 3 m",
        "No warnings.",
    ):
        assert part in text


@pytest.mark.parametrize("rows", [GRID, GRID[:5]], ids=["plane", "line"])
def test_the_plot_shows_as_much_blind_ground_as_the_report(check, rows):
    write_site(rows, "radius = 4")
    coverage = json.loads(check("--json --plot map.png").out)["coverage"]
    pixels = imread("map.png")[..., :3]
    coloured = np.ptp(pixels, axis=2) > 0.2
    blind = np.abs(pixels - np.array([0xD5, 0x5E, 0]) / 255).max(axis=2) < 0.01
    assert blind.sum() / coloured.sum() == pytest.approx(1 - coverage["covered_share"], abs=0.03)


def test_a_sampled_site_says_so(check, monkeypatch):
    write_site(GRID)
    assert "Sampled" not in check().out
    monkeypatch.setattr(windows, "MAX_WHOLE_SENSORS", 10)
    monkeypatch.setattr(windows, "WINDOWS", 4)
    assert "These are 4 windows" in check("--plot map.png").out


def test_ids_stay_text(check):
    write_site(["id,x,y", "[red]a[/red],0,0", "\x1b[2J\u202eb,0,0", "c,5,5"])
    text = check().out
    assert r"'[red]a[/red]' = '\x1b[2J\u202eb'" in text
    assert text.replace("\n", "").isprintable()
    (warning,) = json.loads(check("--json").out)["warnings"]
    assert warning["sensors"] == ["[red]a[/red]", "\x1b[2J\u202eb"]


def test_a_graph_without_geometry_gets_its_own_checks(check):
    write_site(["id", *"abc"], '[graph]\nedges = "edges.csv"', 'name = "home"\ntracker = "graph"')
    Path("edges.csv").write_text("from,to\na,b\n")
    printed = check("--plot map.png --resolution 1")
    assert "1 edge, in 2 pieces" in printed.out
    assert "no edge to another sensor: 'c'" in printed.out
    assert "No spacing is suggested" in printed.out
    assert "No plot was written" in printed.err
    assert not Path("map.png").exists()


def test_a_corridor_reports_its_gaps(check):
    write_site(["id,x,y", "a,0,0", "b,8,0", "c,20,0"], "", 'name = "road"\ntracker = "corridor"')
    assert "12 m, from 'b' to 'c'" in check("--plot map.png").out
    assert json.loads(check("--json").out)["corridor"]["length"] == 20
    assert imread("map.png").size


def test_a_site_of_reports_is_judged_on_its_bounds(check):
    Path("site.toml").write_text('name = "r"\n[reports]\nclutter = 0.01\nbounds = [0, 0, 20, 30]')
    assert "6.0 in a scan" in check().out
    assert json.loads(check("--json").out)["coverage"] is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--resolution 0", "--resolution must be"),
        ("--resolution nan", "--resolution must be"),
        ("--resolution 0.001 --dimensions 2", "too fine"),
        ("--resolution 1 --dimensions 4", "1, 2 or 3"),
        ("--dimensions 2", "needs --resolution"),
        ("--plot sensors.csv", "is an input"),
        ("--plot nowhere/map.png", "cannot be written"),
    ],
)
def test_bad_input_gets_one_message(check, options, cause):
    write_site(GRID[:3])
    printed = check(options, status=2)
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert cause in printed.err


def test_check_loads_no_numba_and_prints_any_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_site(GRID, top='name = "北門"')
    program = "import sys; sys.modules['numba'] = None; import motewatch_service.cli as c; c.main()"
    done = subprocess.run(
        [sys.executable, "-c", program, "check", "site.toml", "--plot=a.png", "--resolution=4"],
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(r"\u5317\u9580: 16 sensors")
    assert "Glyph" not in done.stderr


def test_regions_are_listed_and_drawn(check):
    write_site(GRID)
    check("--plot whole.png")
    write_site(
        GRID, "radius = 6\n[regions]\nsupernodes = [[5, 15], [25, 15], [900, 0]]\nmargin = 5.5"
    )
    figures = json.loads(check("--json --plot cut.png").out)
    west = {"number": 1, "x": 5, "y": 15, "sensors": 8, "seen": 12, "neighbours": [2]}
    assert (figures["regions"]["margin"], figures["regions"]["list"][0]) == (5.5, west)
    assert [warning["kind"] for warning in figures["warnings"]] == ["empty_region", "narrow_margin"]
    assert "around (25, 15): 8 sensors, and 4 in its margin; next to 1" in check().out
    # The border is a dark column of pixels, as only the frame's two sides are without it.
    dark = [
        ((imread(n)[..., :3].max(2) < 0.2).mean(0) > 0.6).sum() for n in ("whole.png", "cut.png")
    ]
    assert dark[1] > dark[0]


def test_track_counts_the_hand_offs_of_a_cut_site(folder, run):
    assert json.loads(run("track site.toml trace.csv -o a.csv --stats").out)["handoffs"] == 0
    with Path("site.toml").open("a") as file:
        file.write("[regions]\ngrid = [2, 2]\n")
    stats = run("track site.toml trace.csv -o a.csv --evidence e.csv --stats").out
    assert json.loads(stats)["handoffs"] > 0
    assert len(Path("e.csv").read_text().splitlines()) > 100
    run("learn site.toml trace.csv -o learned.csv")
