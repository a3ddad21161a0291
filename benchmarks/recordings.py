"""The data that is tracked: a simulated case, or a folder of files."""

from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from benchmarks.cases import CASES, Case, Paths
from motewatch import InputError, Site
from motewatch.scoring import DEFAULT_CUTOFF_METRES, read_truth
from motewatch.traces import Row, deliveries
from motewatch_service.cli.inputs import load_trackable_site
from motewatch_service.replays.inputs import read_trace_for

# Apart from the small seeds that tests and tuning use.
FIRST_SEED = 1001


class Recording(NamedTuple):
    name: str
    site: Site
    rows: list[Row]
    truth: Paths
    cutoff: float


def shortened(case: Case, max_scans: int | None) -> Case:
    return replace(case, scans=min(case.scans, max_scans or case.scans))


def simulated(name: str, seed: int, max_scans: int | None) -> Recording:
    case = shortened(CASES[name], max_scans)
    site, detections, truth = case.build(seed)
    return Recording(f"simulated {name}", site, list(detections), truth, case.cutoff)


def read_folder(folder: Path, max_scans: int | None, cutoff: float | None) -> Recording:
    """Read site.toml, trace.csv and any truth.csv.

    Without a `cutoff`, a folder named like a simulated case is scored with that case's.
    """
    site = load_trackable_site(folder / "site.toml")
    trace = read_trace_for(site, folder / "trace.csv")
    scans = list(islice(deliveries(trace, site.period), max_scans))
    if not scans:
        raise InputError("has no rows", trace.path)
    truth = read_truth(path) if (path := folder / "truth.csv").exists() else {}
    if max_scans:
        cut = {target: rows[rows[:, 0] < scans[-1].clock] for target, rows in truth.items()}
        truth = {target: rows for target, rows in cut.items() if len(rows)}
    name = folder.resolve().name
    cutoff = cutoff or (CASES[name].cutoff if name in CASES else DEFAULT_CUTOFF_METRES)
    return Recording(f"{name}/", site, [row for scan in scans for row in scan.rows], truth, cutoff)


def stand_in(name: str, folder: Path, max_scans: int | None, cutoff: float | None) -> Recording:
    """Read a folder that takes the place of the named case."""
    recording = read_folder(folder, max_scans, cutoff)
    wants_positions = CASES[name].site().reports is not None
    if wants_positions != (recording.site.reports is not None):
        kind = "position reports" if wants_positions else "sensors"
        raise InputError(f"needs a site of {kind} to stand in for {name}", folder)
    return recording
