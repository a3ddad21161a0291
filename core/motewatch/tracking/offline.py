"""Drive a tracker through a whole trace, by the same calls that the live service makes."""

import math
from collections.abc import Iterable, Iterator

from motewatch.site import Site
from motewatch.traces import Row, deliveries
from motewatch.tracking.interface import Tracker, create_tracker
from motewatch.tracking.tracks import Track, TrackBook
from motewatch.tracking.updates import TrackPoint, Update


def updates_of(tracker: Tracker, rows: Iterable[Row], period: float) -> Iterator[Update]:
    for delivery in deliveries(rows, period):
        tracker.feed(delivery.rows)
        yield from tracker.advance(delivery.clock)
    yield from tracker.finish()


def first_published(
    updates: Iterable[Update], *, tentative: bool = False
) -> Iterator[tuple[Update, dict[str, TrackPoint]]]:
    """Yield each update, with where it puts each confirmed track at its own time, by id."""
    states = {"confirmed", "ended", "tentative"} if tentative else {"confirmed", "ended"}
    published_until = -math.inf
    for update in updates:
        # The update that ends the run may repeat the last scan's time, with revised points.
        changes = update.tracks if update.time > published_until else ()
        published_until = max(published_until, update.time)
        estimates = {
            change.id: point
            for change in changes
            if change.state in states
            for point in change.points
            if point.time == update.time
        }
        yield update, estimates


def track(
    site: Site, rows: Iterable[Row], *, seed: int = 0, evidence: bool = False
) -> Iterator[Track]:
    """Yield the final, confirmed tracks of a trace, each as it ends.

    `rows` are in order of arrival, as `read_trace` gives them.
    """
    book = TrackBook()
    for update in updates_of(create_tracker(site, seed=seed, evidence=evidence), rows, site.period):
        yield from book.apply(update)
