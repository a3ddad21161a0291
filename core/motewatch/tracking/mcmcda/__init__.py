"""Markov chain Monte Carlo data association over a sliding window (Oh and Sastry)."""

from motewatch.site import Sensor, Site
from motewatch.traces import Detection
from motewatch.tracking.mcmcda.tracker import McmcdaTracker
from motewatch.tracking.mcmcda.window import DEFAULT_WINDOW_SCANS

__all__ = ["McmcdaTracker", "load_kernels", "new_tracker"]

new_tracker = McmcdaTracker


def load_kernels(site: Site) -> None:
    """Compile or load every kernel that the site needs, by tracking on a miniature of it."""
    sensors = tuple(Sensor(id=str(i), x=i % 2, y=i // 2, radius=2) for i in range(4))
    miniature = {"sensors": () if site.reports else sensors, "graph": None}
    tracker = McmcdaTracker(site.model_copy(update=miniature))
    for heard in (sensors[:3], sensors[3:]):  # the second batch is late, and revises its scan
        tracker.feed(Detection(0.0, s.id, strength=1.0, x=s.x, y=s.y) for s in heard)
        tracker.advance(site.period)
    tracker.advance(site.period * (2 + (site.mcmcda.window or DEFAULT_WINDOW_SCANS)))
    tracker.learned(slice(None))
    tracker.finish()
