"""Tracking along a line of sensors: Geyik and Szymanski's matching, and an adaptive default."""

from motewatch.site import Site
from motewatch.tracking.corridor.tracker import CorridorTracker

__all__ = ["load_kernels", "new_tracker"]


def load_kernels(site: Site) -> None:
    new_tracker(site).advance(0.0)


def new_tracker(site: Site, *, seed: int = 0, evidence: bool = False) -> CorridorTracker:
    """Return the form that the site asks for. None of them draws random numbers."""
    if site.corridor.matching == "adaptive":
        from motewatch.tracking.corridor.adaptive.window import Window

        return CorridorTracker(site, Window(site), evidence)
    from motewatch.tracking.corridor.paper.matchers import OfflineMatcher, OnlineMatcher

    form = OnlineMatcher if site.corridor.matching == "sorted" else OfflineMatcher
    return CorridorTracker(site, form(site), evidence)
