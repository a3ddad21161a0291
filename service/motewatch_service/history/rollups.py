"""Keep counts by the second, minute and hour as rows are written, so that a timeline reads few."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from sqlalchemy import Connection

from motewatch.site import Site
from motewatch.traces import Detection
from motewatch.tracking import TrackPoint
from motewatch_service.history.inserting import insert_many
from motewatch_service.history.listing import StoredTrack
from motewatch_service.history.polylines import has_polylines
from motewatch_service.history.tables import activity

SLOT_SECONDS = (1, 10, 60, 600, 3600)
# Of a longer segment, as when a clock has jumped, only the end is counted.
_MAX_SEGMENT_SECONDS = 86_400
_COUNTS = ("detections", "tracks", "seconds")
_ADD = "ON CONFLICT (run, width, slot) DO UPDATE SET " + ", ".join(
    f"{name} = activity.{name} + excluded.{name}" for name in _COUNTS
)


def presence(
    site: Site, track: StoredTrack, more: Sequence[TrackPoint]
) -> Iterator[tuple[float, float]]:
    """Yield the stretches of time that `more` adds to the track's final points."""
    if has_polylines(site):
        yield more[0].time if track.final_end is None else track.final_end, more[-1].time
    else:
        yield from ((point.time, point.time + site.period) for point in more)


class RollUps:
    """Tracks are counted as their points become final, and so nothing has to be taken back."""

    def __init__(self, site: Site, run: int) -> None:
        self._site, self._run = site, run
        self._starts: Counter[int] = Counter()
        self._stays: Counter[tuple[float, float]] = Counter()

    def note_final(self, track: StoredTrack, final: Sequence[TrackPoint]) -> None:
        """Call this before the points are added to a real track."""
        if not track.final_count:
            self._starts[math.floor(final[0].time)] += 1
        for stay in presence(self._site, track, final):
            self._stays[stay] += 1

    def store(self, connection: Connection, detections: Iterable[Detection]) -> None:
        heard = Counter([math.floor(row.time) for row in detections])
        slots: dict[tuple[int, int], list[float]] = defaultdict(lambda: [0, 0, 0.0])
        for width in SLOT_SECONDS:
            for column, counts in enumerate((heard, self._starts)):
                for second, count in counts.items():
                    slots[width, second // width][column] += count
            for (start, end), count in self._stays.items():
                start = max(start, end - _MAX_SEGMENT_SECONDS)
                for slot in range(math.floor(start / width), math.ceil(end / width)):
                    overlap = min(end, (slot + 1) * width) - max(start, slot * width)
                    slots[width, slot][2] += count * overlap
        rows = [(self._run, *slot, *amounts) for slot, amounts in slots.items()]
        insert_many(connection, activity, ("run", "width", "slot", *_COUNTS), rows, _ADD)
        self._starts.clear()
        self._stays.clear()
