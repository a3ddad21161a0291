"""One run of the `track` command: a trace in, files out."""

import csv
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple, TypeVar

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch.tables import guard_text
from motewatch.traces import Row
from motewatch.tracking import (
    Counts,
    TrackBook,
    Tracker,
    TrackPoint,
    Update,
    create_tracker,
    updates_of,
)
from motewatch.tracking.interface import Regional
from motewatch.tracking.offline import first_published
from motewatch.tracking.passages import Passage, passage_of
from motewatch_service.cli.inputs import files_of_site, load_trackable_site
from motewatch_service.cli.outputs import check_outputs, open_output
from motewatch_service.cli.terminal import progress_bar, say, say_compiling
from motewatch_service.cli.track_plot import TrackPlot
from motewatch_service.replays.inputs import read_trace_for

TRACK_COLUMNS = ("time", "track", "x", "y", "vx", "vy", "sigma", "sensor")
EVIDENCE_COLUMNS = ("time", "sensor", "track")
PASSAGE_COLUMNS = ("track", *Passage._fields)

_COUNT_MEANINGS = {
    "late": "that arrived late and revised an earlier scan",
    "too_late": "left out for arriving after their scan had left the window",
    "unknown": "left out for coming from unknown sensors",
    "dropped": "left out: over the tracker's limits, dated far ahead, or when most sensors fired",
    "impossible": "skipped for leaving the sensors in an impossible signature",
}

_MAX_FAULT_LINES = 20

_Result = TypeVar("_Result")


class TrackStats(NamedTuple):
    scans: int
    handoffs: int
    seconds: float


@dataclass(frozen=True)
class TrackJob:
    site_file: Path
    trace_file: Path
    output: Path
    evidence: Path | None
    passages: Path | None
    plot: Path | None
    tracker: str | None
    seed: int
    live: bool
    tentative: bool

    def run(self) -> TrackStats:
        site = load_trackable_site(self.site_file, self.tracker)
        if self.plot and self.plot.suffix.lower() != ".png":
            raise InputError("--plot writes a PNG image; give a name that ends in .png", self.plot)
        if self.passages and site.tracker != "corridor":
            raise InputError(f"--passages needs the corridor tracker, not {site.tracker}")
        check_outputs(
            {
                "-o": self.output,
                "--evidence": self.evidence,
                "--passages": self.passages,
                "--plot": self.plot,
            },
            [self.trace_file, *files_of_site(self.site_file)],
        )
        with ExitStack() as stack:
            # Opened first, so that a bad path is found before the work and not after it.
            tracks_file = stack.enter_context(open_output(self.output))
            evidence_file = passages_file = image = None
            if self.evidence:
                evidence_file = stack.enter_context(open_output(self.evidence))
            if self.passages:
                passages_file = stack.enter_context(open_output(self.passages))
            if self.plot:
                image = stack.enter_context(open_output(self.plot, binary=True))
            trace = read_trace_for(site, self.trace_file)
            tracker = _TimedTracker(
                create_tracker(
                    site, seed=self.seed, evidence=bool(self.evidence), on_compile=say_compiling
                )
            )
            vertices = site.tracker in ("occam", "particle") and not self.live
            plot = TrackPlot(site, vertices=vertices) if image else None
            writer = _Writer(site, self.live, tracks_file, evidence_file, passages_file, plot)
            remarks = _Remarks()
            with progress_bar() as progress:
                rows = progress.track(trace, description="Tracking")
                updates = updates_of(tracker, rows, site.period)
                for update, estimates in first_published(updates, tentative=self.tentative):
                    writer.write(update, estimates)
                    remarks.note(update)
            if plot and image:
                plot.save(image)
        remarks.sum_up()
        return TrackStats(remarks.scans, tracker.handoffs, round(tracker.seconds, 6))


class _Writer:
    """Turns updates into rows of the track, evidence and passage files."""

    def __init__(
        self,
        site: Site,
        live: bool,
        tracks: IO[str],
        evidence: IO[str] | None,
        passages: IO[str] | None,
        plot: TrackPlot | None,
    ) -> None:
        self._site, self._live, self._plot = site, live, plot
        self._book = TrackBook()
        self._write_point = _row_writer(tracks, TRACK_COLUMNS)
        self._write_evidence = _row_writer(evidence, EVIDENCE_COLUMNS) if evidence else None
        self._write_passage = _row_writer(passages, PASSAGE_COLUMNS) if passages else None

    def write(self, update: Update, estimates: dict[str, TrackPoint]) -> None:
        ended = self._book.apply(update)
        final = ((track.id, point) for track in ended for point in track.points)
        for name, point in estimates.items() if self._live else final:
            self._write_point(point.time, name, *point[1:])
            if self._plot:
                self._plot.add(name, point)
        if self._write_evidence:
            for track in ended:
                for moment, sensor in track.evidence:
                    self._write_evidence(moment, sensor, track.id)
        if self._write_passage:
            for track in ended:
                if passage := passage_of(self._site, track.points):
                    self._write_passage(track.id, *passage)


def _row_writer(file: IO[str], columns: Iterable[str]) -> Callable[..., None]:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)

    def write(*cells: str | float | None) -> None:
        writer.writerow(guard_text(cell) if isinstance(cell, str) else cell for cell in cells)

    return write


class _Remarks:
    """Tells the user about input that the tracker did not simply take in."""

    def __init__(self) -> None:
        self.scans = self._degraded_scans = self._fault_changes = 0
        self._counts = Counts()
        self._advice: dict[str, None] = {}  # in the order first given

    def note(self, update: Update) -> None:
        self.scans += 1
        self._degraded_scans += update.degraded
        self._counts = update.counts
        self._advice |= dict.fromkeys(update.advice)
        for sensor in update.unknown_sensors:
            say(f"The sensor {sensor!r} is not in the site file; its detections are left out.")
        for change in update.faults:
            self._fault_changes += 1
            if self._fault_changes <= _MAX_FAULT_LINES:
                say(f"At {update.time} s, {change}.")

    def sum_up(self) -> None:
        for name, count in self._counts._asdict().items():
            if count:
                say(f"Detections {_COUNT_MEANINGS.get(name, name)}: {count:,}")
        if self._fault_changes > _MAX_FAULT_LINES:
            say(f"Changes in sensors' health: {self._fault_changes:,}. `learn` lists each fault.")
        if self._degraded_scans:
            say(f"Scans with more input than the tracker's limits: {self._degraded_scans:,}")
        for advice in self._advice:
            say(f"Advice: {advice}")


class _TimedTracker:
    """A tracker that adds up the time spent in it, apart from reading and writing files."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker, self.seconds = tracker, 0.0

    @property
    def handoffs(self) -> int:
        return self._tracker.handoffs if isinstance(self._tracker, Regional) else 0

    def feed(self, rows: Iterable[Row]) -> None:
        self._timed(lambda: self._tracker.feed(rows))

    def advance(self, time: float) -> list[Update]:
        return self._timed(lambda: self._tracker.advance(time))

    def finish(self) -> list[Update]:
        return self._timed(self._tracker.finish)

    def save(self) -> bytes:
        return self._tracker.save()

    def restore(self, state: bytes) -> None:
        self._tracker.restore(state)

    def _timed(self, call: Callable[[], _Result]) -> _Result:
        started = time.perf_counter()
        result = call()
        self.seconds += time.perf_counter() - started
        return result
