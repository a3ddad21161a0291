import csv
import sys
from itertools import islice

import pytest

from motewatch import load_site
from motewatch.simulate import Scenario, TruthPoint, simulate
from motewatch.traces import write_trace
from motewatch_service.cli import main


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with a site, a simulated trace and its truth."""
    monkeypatch.chdir(tmp_path)
    # Every name would be a formula in a spreadsheet.
    rows = [f"=s{n},{n % 8 * 5},{n // 8 * 5}" for n in range(64)]
    (tmp_path / "sensors.csv").write_text("\n".join(["id,x,y", *rows]))
    (tmp_path / "site.toml").write_text(
        'name = "yard"\n[sensors]\nfile = "sensors.csv"\nradius = 7.5\np_false = 0.01\n'
    )
    scenario = Scenario(targets=1, initial_targets=1, motion="straight")
    scans = list(islice(simulate(load_site("site.toml"), scenario, seed=3), 90))
    write_trace(tmp_path / "trace.csv", (row for scan in scans for row in scan.detections))
    with (tmp_path / "truth.csv").open("w", newline="") as file:
        csv.writer(file).writerows([TruthPoint._fields, *(p for s in scans for p in s.truth)])
    return tmp_path


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["motewatch", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert (stop.value.code or 0) == status, printed.err
        return printed

    return run
