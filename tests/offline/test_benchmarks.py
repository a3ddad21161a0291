"""The benchmark command, on a small folder. It reaches into the sampler, so it can go stale."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread
from support.service import MOTEWATCH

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
