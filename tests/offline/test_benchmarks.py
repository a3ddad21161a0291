"""The benchmark command, on a small folder. It reaches into the sampler, so it can go stale."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from benchmarks.disks import experiments
from benchmarks.disks.centroid import Variant, centroid_paths
from benchmarks.disks.errors import errors_of
from benchmarks.disks.fields import ideal_field
from benchmarks.disks.tables import print_findings
from benchmarks.plot import save_plot
from matplotlib.image import imread
from support.service import MOTEWATCH

from motewatch.simulate import positions_at, sense_walks
from motewatch_service.examples import example_folder


def bench(*arguments):
    command = [sys.executable, "-m", "benchmarks", *map(str, arguments)]
    return subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)


def cells_after(name, printed):
    rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in printed.splitlines())
    return next(row[1:] for row in rows if row and name in row[0])


def test_a_folder_scores_what_track_and_score_give(folder):
    subprocess.run([*MOTEWATCH, "track", "site.toml", "trace.csv", "-o", "out.csv"], check=True)
    score = [*MOTEWATCH, "score", "truth.csv", "out.csv", "--json", "--cutoff", "3"]
    expected = json.loads(subprocess.check_output(score))
    done = bench("--folders", folder, "--cutoff", 3)
    assert done.returncode == 0, done.stderr
    _, gospa, idf1, *_ = cells_after(folder.name, done.stdout)
    assert (gospa, idf1) == (f"{expected['gospa']:.2f}", f"{expected['idf1']:.3f}")


def test_figures_stand_beside_their_targets_and_are_plotted(folder):
    options = "--cases", "field-paper", "--seeds", 1, "--scans", 40, "--plot", folder / "plot.png"
    done = bench("accuracy", "speed", *options, "--large", folder)
    assert done.returncode == 0, done.stderr
    for name, bounds in [("MCMCDA samples", ["1", "5"]), ("Cost per sensor", ["1.3", "1"])]:
        measured, *stated, _ = cells_after(name, done.stdout)
        assert float(measured) > 0
        assert stated == bounds
    red, _, blue, _ = imread(folder / "plot.png").reshape(-1, 4).T
    assert min((blue - red > 0.3).sum(), (red - blue > 0.3).sum()) > 1000


def test_a_polylines_errors_in_time_place_and_speed_are_told_apart():
    walk = np.array([(0, 0, 0), (10, 100, 0), (20, 100, 100), (40, 100, 300)], float)
    late_at_the_corner = errors_of(walk, [np.array([(0, 0, 0), (12, 100, 0), (20, 100, 100)])])
    assert (late_at_the_corner.worst, late_at_the_corner.off_path) == pytest.approx((20, 0))
    assert late_at_the_corner.speed == pytest.approx([1 / 6, 1 / 4])
    assert late_at_the_corner.tracked == pytest.approx(0.5, abs=0.01)
    assert errors_of(walk, [walk[[0, 2, 3]]]).off_path == pytest.approx(50 * 2**0.5, abs=1)


def test_the_centroid_is_of_the_sensors_in_range_or_the_end_of_a_line_through_them():
    site, walk = ideal_field(), np.array([(0, 200, 230), (60, 800, 570)], float)
    paths = centroid_paths(site, sense_walks(site, [walk]).rows, 60)
    places = np.array([(sensor.x, sensor.y) for sensor in site.sensors])
    for time, *centroid in paths[Variant(False, 1)][::50]:
        in_range = np.hypot(*(places - positions_at(walk, [time])).T) < 100
        assert centroid == pytest.approx(places[in_range].mean(0))
    latest = paths[Variant(False, 1)][-20:]
    slope, origin = np.polyfit(latest[:, 0], latest[:, 1:], 1)
    assert paths[Variant(False, 20)][-1, 1:] == pytest.approx(origin + 60 * slope)


def test_the_disk_experiments_are_printed_and_plotted(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(experiments, "COUNTS", (100, 900))
    monkeypatch.setattr(experiments, "RADII_METRES", (50, 100))
    print_findings(findings := experiments.run_experiments(1))
    printed = capsys.readouterr().out
    assert cells_after("timed: maximum error over the centroid's, mean", printed)[-1] == "met"
    assert float(cells_after("Power law", printed)[4]) == pytest.approx(-1, abs=0.5)
    save_plot(tmp_path / "disks.png", None, None, findings)
    red, _, blue, _ = imread(tmp_path / "disks.png").reshape(-1, 4).T
    assert min((blue - red > 0.3).sum(), (red - blue > 0.3).sum()) > 1000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sped"], "there is no part 'sped'"),
        (["memory", "--plot", "plot.png"], "--plot needs peers"),
        (["--folders", "absent"], "site.toml: cannot be read"),
        (["--points", example_folder("field")], "needs a site of position reports"),
    ],
)
def test_a_mistake_is_named_before_any_work(arguments, message):
    done = bench(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
