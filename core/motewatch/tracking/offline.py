"""Drive a tracker through a whole trace, by the same calls that the live service makes."""

from collections.abc import Iterable, Iterator

from motewatch.site import Site
from motewatch.traces import Row, deliveries
from motewatch.tracking.interface import Tracker, create_tracker
from motewatch.tracking.tracks import Track, TrackBook
from motewatch.tracking.updates import Update


def updates_of(tracker: Tracker, rows: Iterable[Row], period: float) -> Iterator[Update]:
    for delivery in deliveries(rows, period):
        tracker.feed(delivery.rows)
        yield from tracker.advance(delivery.clock)
    yield from tracker.finish()


def track(
    site: Site, rows: Iterable[Row], *, seed: int = 0, evidence: bool = False
) -> Iterator[Track]:
    """Yield the final, confirmed tracks of a trace, each as it ends.

    `rows` are in order of arrival, as `read_trace` gives them.
    """
    book = TrackBook()
    for update in updates_of(create_tracker(site, seed=seed, evidence=evidence), rows, site.period):
        yield from book.apply(update)
