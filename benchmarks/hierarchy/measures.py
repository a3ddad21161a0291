"""The paper's measures, which judge the last ten scans as they are known at each moment."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.cases import Paths
from benchmarks.driving import compiled_tracker
from benchmarks.hierarchy.references import best_tracks
from motewatch import Detection, Site, TrackPoint, Update
from motewatch.scoring import score_paths

WINDOW = 10
_NO_TARGET_METRES = 10.0


class Watched(NamedTuple):
    """The tracks of each full window, and those of the whole run, as rows of (time, x, y)."""

    windows: list[Paths]
    final: Paths


class Result(NamedTuple):
    error: float  # the paper's estimation error, in metres
    tracks: float  # in a window
    gospa: float  # of the whole run


def watch_best(owned: dict[str, list[Detection]], scans: int) -> Watched:
    windows = [best_tracks(owned, scan - WINDOW + 1, scan) for scan in range(WINDOW - 1, scans)]
    return Watched(windows, best_tracks(owned, 0, scans - 1))


def watch_tracker(site: Site, rows: Iterable[Detection], scans: int) -> Watched:
    arrivals = defaultdict(list)
    for row in rows:
        arrivals[round(row.arrival or row.time)].append(row)
    tracker, picture, windows = compiled_tracker(site), _Picture(), []
    for scan in range(scans):
        tracker.feed(arrivals[scan])
        picture.apply(tracker.advance(scan + 0.5))
        if scan >= WINDOW - 1:
            windows.append(picture.since(scan - WINDOW + 1))
    picture.apply(tracker.finish())
    return Watched(windows, picture.since(0))


class _Picture:
    """The confirmed tracks as they stand, with the points that may yet be revised."""

    def __init__(self) -> None:
        self._settled: defaultdict[str, list[TrackPoint]] = defaultdict(list)
        self._shown: dict[str, list[TrackPoint]] = {}

    def apply(self, updates: Iterable[Update]) -> None:
        for change in (change for update in updates for change in update.tracks):
            if change.state in ("confirmed", "ended"):
                self._shown[change.id] = [*self._settled[change.id], *change.points]
            else:
                self._shown.pop(change.id, None)
            self._settled[change.id] += change.points[: change.final_count]

    def since(self, scan: int) -> Paths:
        tracks = {
            name: [point[:3] for point in points if point.time >= scan]
            for name, points in self._shown.items()
        }
        return {name: np.array(points) for name, points in tracks.items() if points}


def point_errors(track: np.ndarray, truth: Paths) -> list[float]:
    """Return each point's distance from the target that was nearest to the track's first."""
    targets = [{time: (x, y) for time, x, y, _ in path.tolist()} for path in truth.values()]
    start, *origin = track[0]
    present = (places for places in targets if start in places)
    places = min(present, key=lambda places: math.dist(places[start], origin), default={})
    return [
        math.dist(places[time], place) if time in places else _NO_TARGET_METRES
        for time, *place in track.tolist()
    ]


def judge(watched: Watched, truth: Paths) -> Result:
    tracks = [track for window in watched.windows for track in window.values()]
    errors = [error for track in tracks for error in point_errors(track, truth)]
    return Result(
        error=float(np.mean(errors)) if errors else math.nan,
        tracks=len(tracks) / len(watched.windows),
        gospa=score_paths(truth, watched.final).gospa,
    )


def mean_result(results: Sequence[Result]) -> Result:
    """A run without tracks has no error, and is left out of that mean."""
    return Result(*np.ma.masked_invalid(np.array(results)).mean(0).filled(math.nan).tolist())
