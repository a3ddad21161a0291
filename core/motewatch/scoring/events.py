"""Links and identity: how well tracks sort the events at sensors by target."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from motewatch.scoring.naming import best_naming, ratio

Event = tuple[float, str, str]  # time, the target or track, and the sensor

_OFFSETS_MS = (0, -1, 1, -2, 2)  # files round their times; nearest first


class EventScore(NamedTuple):
    """Shares from 0 to 1. One that would divide by nothing is NaN."""

    links: float  # pairs of a target's successive events that are successive in one track too
    identity: float  # events on the right track, under the best one-to-one naming of tracks
    missed: float  # events that no track has
    targets: int
    tracks: int


def score_events(truth: Iterable[Event], tracks: Iterable[Event]) -> EventScore:
    """Score rows of (time, track, sensor) against rows of (time, target, sensor), in any order.

    Rows pair up by sensor and time, to 2 ms. A track's rows that stay unpaired cost nothing.
    """
    real, found = (
        sorted(rows, key=lambda row: (row[0], row[2], row[1])) for rows in (truth, tracks)
    )
    target_numbers, track_numbers = _numbered(real), _numbered(found)
    agreements: Counter[tuple[int, int]] = Counter()
    latest_of_target: dict[str, int] = {}
    latest_of_track: dict[str, int] = {}
    kept = 0
    for row, (target, track) in enumerate(_paired(real, found)):
        if track is not None:
            kept += latest_of_track.get(track, -1) == latest_of_target.get(target)
            latest_of_track[track] = row
            agreements[target_numbers[target], track_numbers[track]] += 1
        latest_of_target[target] = row
    return EventScore(
        links=ratio(kept, len(real) - len(target_numbers)),
        identity=ratio(best_naming(agreements), len(real)),
        missed=ratio(len(real) - agreements.total(), len(real)),
        targets=len(target_numbers),
        tracks=len(track_numbers),
    )


def _numbered(events: list[Event]) -> dict[str, int]:
    return {name: number for number, name in enumerate(dict.fromkeys(row[1] for row in events))}


def _paired(real: list[Event], found: list[Event]) -> Iterator[tuple[str, str | None]]:
    """Yield the target of each true event, and the track of the nearest row still unclaimed."""
    unclaimed: defaultdict[tuple[str, int], list[str]] = defaultdict(list)
    for time, track, sensor in reversed(found):
        unclaimed[sensor, round(1000 * time)].append(track)
    for time, target, sensor in real:
        for offset in _OFFSETS_MS:
            if waiting := unclaimed.get((sensor, round(1000 * time) + offset)):
                yield target, waiting.pop()
                break
        else:
            yield target, None
