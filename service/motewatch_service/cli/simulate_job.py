"""Write a simulation to files, or play it as a base station."""

import csv
import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import takewhile
from pathlib import Path
from threading import Event

from motewatch.errors import InputError
from motewatch.simulate import Scenario, SimulatedScan, TruthPoint, simulate
from motewatch.site import Site, load_site
from motewatch.traces import Delivery, Detection, deliveries, trace_lines
from motewatch_gateway.pseudo_station import PseudoStation, node_of
from motewatch_service.cli.inputs import files_of_site, read_trace_for
from motewatch_service.cli.outputs import check_outputs, open_output
from motewatch_service.processes.lifetime import live_as, say

log = logging.getLogger(__name__)


def write_files(
    site_file: Path, scenario: Scenario, seed: int, seconds: float, trace: Path, truth: Path | None
) -> None:
    site = load_site(site_file)
    check_outputs({"--output": trace, "--truth": truth}, files_of_site(site_file))
    scans = _scans(site, site_file, scenario, seed, seconds)
    columns = ["time", *(("x", "y") if site.reports else ("sensor", "value"))]
    columns += ["arrival"] if scenario.max_delay_seconds else []
    with ExitStack() as files:
        trace_file = files.enter_context(open_output(trace))
        if truth:
            truth_rows = csv.writer(files.enter_context(open_output(truth)), lineterminator="\n")
            truth_rows.writerow(TruthPoint._fields)

        def detections() -> Iterator[Detection]:
            for scan in scans:
                if truth:
                    truth_rows.writerows((*point[:-1], int(point.scored)) for point in scan.truth)
                yield from scan.detections

        trace_file.writelines(trace_lines(detections(), columns))


def play_station(
    site_file: Path, scenario: Scenario, seed: int, seconds: float | None, trace: Path | None
) -> None:
    site = load_site(site_file)
    if site.reports:
        raise InputError("has [reports], but a base station carries sensor bits", site_file)
    played: Iterable[Delivery]
    if trace:
        rows = read_trace_for(site, trace)
        _check_nodes({row.sensor for row in rows if isinstance(row, Detection)}, trace)
        played = deliveries(rows, site.period)
    else:
        _check_nodes((sensor.id for sensor in site.sensors), site_file)
        played = (
            Delivery(list(scan.detections), scan.time + site.period / 2)
            for scan in _scans(site, site_file, scenario, seed, seconds)
        )
    live_as("simulate", partial(_play, played))


def _scans(
    site: Site, site_file: Path, scenario: Scenario, seed: int, seconds: float | None
) -> Iterator[SimulatedScan]:
    try:
        scans = simulate(site, scenario, seed)
    except InputError as error:
        raise InputError(error.cause, site_file) from None
    return scans if seconds is None else takewhile(lambda scan: scan.time < seconds, scans)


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
