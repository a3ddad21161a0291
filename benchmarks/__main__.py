"""Measure motewatch, and print the figures as Markdown tables beside their targets."""

import argparse
import math
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

from benchmarks.browser import measure_browser
from benchmarks.cases import CASES
from benchmarks.corridor.experiments import compare_matchings, sweep_changes
from benchmarks.corridor.speed import measure_corridor_speed
from benchmarks.disks.experiments import run_experiments
from benchmarks.disks.speed import measure_disk_speed
from benchmarks.disks.tables import print_findings
from benchmarks.feed import FEED_SCANS, measure_feed
from benchmarks.files import measure_files
from benchmarks.gateway import measure_gateway
from benchmarks.graph.accuracy import measure_graph_accuracy
from benchmarks.graph.experiments import run_graph_experiments
from benchmarks.graph.speed import measure_graph_speed
from benchmarks.hierarchy.claims import try_claims
from benchmarks.hierarchy.experiments import run_section_five
from benchmarks.history import measure_history
from benchmarks.memory import measure_memory
from benchmarks.operation import measure_rate, measure_restart, measure_week
from benchmarks.peers.comparison import compare_with_peers
from benchmarks.recordings import FIRST_SEED, Recording, read_folder, simulated, stand_in
from benchmarks.regions import measure_regions
from benchmarks.report import hardware
from benchmarks.scale import measure_size
from benchmarks.speed import measure_speed
from benchmarks.start import measure_start
from benchmarks.strength import measure_strength
from benchmarks.survey import FUSION_CASES, survey_accuracy
from benchmarks.workers import measure_workers
from motewatch import InputError

PARTS = (
    "accuracy",
    "peers",
    "speed",
    "disks",
    "disk-speed",
    "graph",
    "graph-experiments",
    "graph-speed",
    "corridor",
    "corridor-sweep",
    "corridor-speed",
    "regions",
    "hierarchy",
    "strength",
    "gateway",
    "files",
    "feed",
    "history",
    "browser",
    "rate",
    "restart",
    "week",
    "scale",
    "workers",
    "memory",
    "start",
)
# Each takes whether to be quick.
_SELF_CONTAINED = {
    "strength": measure_strength,
    "gateway": measure_gateway,
    "files": measure_files,
    "history": measure_history,
    "browser": measure_browser,
    "rate": measure_rate,
    "restart": measure_restart,
    "week": measure_week,
    "scale": measure_size,
    "workers": measure_workers,
}
_PLOTTED = ("peers", "disks", "corridor-sweep", "hierarchy")
_STAND_INS = {
    "points": "points-clutter",
    "field": "field-paper",
    "large": "field-large",
    "ideal": "disks-ideal",
    "noisy": "disks-noisy",
}


def _positive(text: str) -> int:
    if not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"must be a whole number above 0, not {text!r}")
    return int(text)


def _read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    add("--cases", nargs="+", default=["*"], metavar="PATTERN", help="the cases for accuracy")
    add("--seeds", type=_positive, default=3, metavar="N", help="seeds a case (default: 3)")
    add("--scans", type=_positive, metavar="N", help="cut every run short, for a quick check")
    add("--walks", type=_positive, default=50, metavar="N", help="in experiments (default: 50)")
    add("--plot", type=Path, metavar="FILE.png", help=f"draw accuracy, {', '.join(_PLOTTED)}")
    folders = parser.add_argument_group(
        "data from files", "A folder holds site.toml, trace.csv and, to be scored, truth.csv."
    )
    folders.add_argument(
        "--folders", nargs="+", type=Path, metavar="FOLDER", help="in place of --cases"
    )
    folders.add_argument("--cutoff", type=float, metavar="METRES", help="for scoring folders")
    for option, name in _STAND_INS.items():
        folders.add_argument(f"--{option}", type=Path, metavar="FOLDER", help=f"in place of {name}")
    options = parser.parse_args()
    options.parts = set(options.parts or (["accuracy"] if options.folders else PARTS))
    options.cases = [name for name in CASES if any(fnmatch(name, p) for p in options.cases)]
    if unknown := options.parts - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}; choose from {', '.join(PARTS)}")
    if not options.cases:
        parser.error(f"--cases matches none of {', '.join(CASES)}")
    if options.cutoff is not None and not 0 < options.cutoff < math.inf:
        parser.error("--cutoff must be a number of metres above 0")
    if options.folders:
        options.cases = [folder.resolve().name for folder in options.folders]
        if len(set(options.cases)) < len(options.cases):
            parser.error("--folders needs folders with different names")
    if options.plot:
        has_fusion = "accuracy" in options.parts and set(FUSION_CASES) & set(options.cases)
        if not (has_fusion or options.parts & set(_PLOTTED)):
            parts, fields = ", ".join(_PLOTTED), ", ".join(FUSION_CASES)
            parser.error(f"--plot needs {parts}, or accuracy on one of {fields}")
        if options.plot.suffix.lower() != ".png" or not options.plot.parent.is_dir():
            parser.error("--plot needs a name that ends in .png, in a folder that exists")
    return options


@contextmanager
def _on_one_core() -> Iterator[None]:
    """Keep this process and those that it starts on one core, where the system allows it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _cases_to_survey(options: argparse.Namespace) -> tuple[dict[str, Iterable[Recording]], str]:
    """Return each case's recordings, and where they are from. Simulations are made when used."""
    if options.folders:
        read = {
            folder.resolve().name: read_folder(folder, options.scans, options.cutoff)
            for folder in options.folders
        }
        return {name: [recording] for name, recording in read.items()}, "from files"
    seeds = range(FIRST_SEED, FIRST_SEED + options.seeds)
    cases: dict[str, Iterable[Recording]] = {
        name: map(partial(simulated, name, max_scans=options.scans), seeds)
        for name in options.cases
    }
    over = f"mean over seeds {seeds[0]} to {seeds[-1]}" if seeds[1:] else f"seed {seeds[0]}"
    return cases, f"simulated, {over}"


def _beside(plot: Path, name: str) -> Path:
    return plot.with_stem(f"{plot.stem}-{name}")


def _run(options: argparse.Namespace) -> None:
    # Folders are read first, so that a bad one is reported before the long work.
    cases, origin = _cases_to_survey(options)
    stand_ins = {
        option: stand_in(name, folder, options.scans, options.cutoff)
        for option, name in _STAND_INS.items()
        if (folder := getattr(options, option))
    }

    def recording(option: str) -> Recording:
        return stand_ins.get(option) or simulated(_STAND_INS[option], FIRST_SEED, options.scans)

    print(f"Hardware: {hardware()}.", flush=True)
    if options.scans:
        print(f"\nRuns are cut to {options.scans:,} scans, so the verdicts are only a guide.")
    survey = comparison = findings = sweep = section_five = None
    seeds = range(FIRST_SEED, FIRST_SEED + options.seeds)
    with _on_one_core():
        if "accuracy" in options.parts:
            survey = survey_accuracy(cases, origin)
        if "peers" in options.parts:
            comparison = compare_with_peers(recording("points"))
        if "speed" in options.parts:
            measure_speed(recording("points"), recording("field"), recording("large"))
        if "disks" in options.parts:
            print_findings(findings := run_experiments(options.walks))
        if "disk-speed" in options.parts:
            measure_disk_speed(recording("ideal"), recording("noisy"))
        if "graph" in options.parts:
            measure_graph_accuracy(seeds, options.scans)
        if "graph-experiments" in options.parts:
            run_graph_experiments(options.walks)
        if "graph-speed" in options.parts:
            measure_graph_speed(options.scans)
        if "corridor" in options.parts:
            compare_matchings(seeds)
        if "corridor-sweep" in options.parts:
            sweep = sweep_changes(seeds)
        if "corridor-speed" in options.parts:
            measure_corridor_speed()
        if "regions" in options.parts:
            measure_regions(seeds, options.scans)
        if "hierarchy" in options.parts:
            section_five = run_section_five(seeds, quick=bool(options.scans))
            try_claims(seeds, options.scans)
    if options.plot:
        from benchmarks.corridor.plot import save_corridor_plot
        from benchmarks.hierarchy.plot import save_hierarchy_plot
        from benchmarks.plot import save_plot

        path = options.plot
        if (survey and survey.paper) or comparison or findings:
            save_plot(path, survey, comparison, findings)
            path = None
        if sweep:
            save_corridor_plot(path or _beside(options.plot, "corridor"), sweep)
            path = None
        if section_five:
            save_hierarchy_plot(path or _beside(options.plot, "hierarchy"), section_five)
    for part, measure in _SELF_CONTAINED.items():
        if part in options.parts:
            measure(bool(options.scans))
    if "feed" in options.parts:
        scans = options.scans or FEED_SCANS
        measure_feed(stand_ins.get("field") or simulated("field-paper", FIRST_SEED, None), scans)
    if "memory" in options.parts:
        measure_memory(options.large, options.scans)
    if "start" in options.parts:
        measure_start()


if __name__ == "__main__":
    try:
        _run(_read_options())
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
