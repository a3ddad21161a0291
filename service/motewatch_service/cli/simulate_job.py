"""Write a simulation to files, or play it as a base station."""

import csv
import logging
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import takewhile
from pathlib import Path
from statistics import fmean
from threading import Event
from typing import NamedTuple

from motewatch.errors import InputError
from motewatch.simulate import (
    EventScan,
    Network,
    Scenario,
    SimulatedScan,
    TruthEvent,
    TruthPoint,
    simulate,
    simulate_graph,
    simulate_passages,
)
from motewatch.site import Site, load_site
from motewatch.tables import guard_text
from motewatch.traces import Delivery, Detection, deliveries, trace_lines
from motewatch.tracking import check_trackable
from motewatch_gateway.pseudo_station import PseudoStation, node_of
from motewatch_service.cli.inputs import files_of_site
from motewatch_service.cli.outputs import check_outputs, open_output
from motewatch_service.processes.lifetime import live_as
from motewatch_service.processes.logs import say
from motewatch_service.replays.inputs import read_trace_for

log = logging.getLogger(__name__)

_OF_EVENTS = ("graph", "corridor")
# Each is the name of a scenario's field, and of its option.
_NOT_FOR_FIELDS = ("tags", "backward")
_FOR_SENSOR_FIELDS = ("strength", "position_error", "radio_range")
_MEANINGLESS = {
    "graph": ("initial_targets", "pairs", "appear_inside", "backward", *_FOR_SENSOR_FIELDS),
    "corridor": (
        "initial_targets",
        "appear_inside",
        "sensors",
        "stuck",
        "tags",
        *_FOR_SENSOR_FIELDS,
    ),
}
_CUT_OFF_NAMED = 5


class Scene(NamedTuple):
    scenario: Scenario
    targets: float | None  # None leaves the number to the site
    seed: int


def write_files(
    site_file: Path, scene: Scene, seconds: float, trace: Path, truth: Path | None
) -> None:
    site = load_site(site_file)
    check_outputs({"--output": trace, "--truth": truth}, files_of_site(site_file))
    scans = _scans(site, site_file, scene, seconds)
    columns = ["time", *(("x", "y") if site.reports else ("sensor", "value"))]
    columns += ["arrival"] if scene.scenario.has_delays else []
    columns += ["tag"] if scene.scenario.tags else []
    columns += ["strength"] if scene.scenario.strength else []
    with ExitStack() as files:
        trace_file = files.enter_context(open_output(trace))
        if truth:
            truth_rows = csv.writer(files.enter_context(open_output(truth)), lineterminator="\n")
            truth_rows.writerow((TruthEvent if site.tracker in _OF_EVENTS else TruthPoint)._fields)

        def detections() -> Iterator[Detection]:
            for scan in scans:
                if truth:
                    truth_rows.writerows(map(_cells, scan.truth))
                yield from scan.detections

        trace_file.writelines(trace_lines(detections(), columns))


def play_station(site_file: Path, scene: Scene, seconds: float | None, trace: Path | None) -> None:
    site = load_site(site_file)
    if site.reports:
        raise InputError("has [reports], but a base station carries sensor bits", site_file)
    played: Iterable[Delivery]
    if trace:
        rows = read_trace_for(site, trace)
        _check_nodes({row.sensor for row in rows if isinstance(row, Detection)}, trace)
        if site.tracker == "graph" and any(isinstance(row, Detection) and row.tag for row in rows):
            raise InputError("has tags, which the stock message cannot carry", trace)
        played = deliveries(rows, site.period)
    else:
        _check_nodes((sensor.id for sensor in site.sensors), site_file)
        played = (
            Delivery(list(scan.detections), scan.time + site.period / 2)
            for scan in _scans(site, site_file, scene, seconds)
        )
    live_as("simulate", partial(_play, played))


def _cells(row: TruthPoint | TruthEvent) -> tuple[str | float, ...]:
    if isinstance(row, TruthEvent):
        return row.time, row.target, guard_text(row.sensor)
    return *row[:-1], int(row.scored)


def _scans(
    site: Site, site_file: Path, scene: Scene, seconds: float | None
) -> Iterator[SimulatedScan | EventScan]:
    scenario = _scenario_for(site, scene)
    scans: Iterator[SimulatedScan | EventScan]
    try:
        if site.tracker in _OF_EVENTS:
            check_trackable(site)
            generate = simulate_graph if site.tracker == "graph" else simulate_passages
            scans = generate(site, scenario, scene.seed)
        else:
            scans = simulate(site, scenario, scene.seed, on_network=_describe)
    except InputError as error:
        raise InputError(error.cause, site_file) from None
    return scans if seconds is None else takewhile(lambda scan: scan.time < seconds, scans)


def _describe(network: Network) -> None:
    hops, cut_off = network.hops.values(), network.cut_off
    lines = [
        f"hops to a supernode: {fmean(hops):.1f} on average, {max(hops)} at most",
        f"effective detection probability: {network.effective_detection():.3f}",
    ]
    if cut_off:
        named = ", ".join(map(repr, cut_off[:_CUT_OFF_NAMED]))
        more = ", ..." if cut_off[_CUT_OFF_NAMED:] else ""
        total = len(hops) + len(cut_off)
        lines.append(
            f"no path, so never heard: {len(cut_off):,} of {total:,} sensors ({named}{more})"
        )
    print(*lines, sep="\n", file=sys.stderr)


def _scenario_for(site: Site, scene: Scene) -> Scenario:
    """Settle the number of targets, and refuse the options that would do nothing on this site."""
    scenario, targets, _ = scene
    where = f"on a site whose tracker is {site.tracker}"
    meaningless = _MEANINGLESS.get(site.tracker, _NOT_FOR_FIELDS)
    if site.reports:
        where, meaningless = "on a site of position reports", (*meaningless, *_FOR_SENSOR_FIELDS)
    for name in meaningless:
        if getattr(scenario, name) != getattr(Scenario(), name):
            raise InputError(f"--{name.replace('_', '-')} has no meaning {where}")
    if site.tracker == "graph":
        targets = site.targets.count if targets is None else targets
        if scenario.motion not in ("wander", "erratic"):
            raise InputError(f"--motion must be wander or erratic {where}")
        if targets is not None and targets % 1:
            raise InputError(f"--targets must be a whole number {where}")
    return scenario if targets is None else replace(scenario, targets=targets)


def _check_nodes(sensors: Iterable[str], file: Path) -> None:
    try:
        for sensor in sensors:
            node_of(sensor)
    except InputError as error:
        raise InputError(error.cause, file) from None


def _play(played: Iterable[Delivery], stop: Event) -> None:
    with closing(PseudoStation()) as station:
        say(f"serial@{station.device}:115200")
        log.info("give that as --source; playing starts when the port is opened")
        station.wait_for_reader(stop)
        station.play(played, stop)
        log.info("sent %d detections, and %d did not fit the line", station.sent, station.lost)
        # Leaving would unplug the port, and with it whatever has not been read yet.
        station.idle_until(math.inf, stop)
