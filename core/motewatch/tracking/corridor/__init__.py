"""Tracking along a line of sensors: Geyik and Szymanski's matching, and an adaptive default."""

from motewatch.site import Site
from motewatch.tracking.interface import Tracker

__all__ = ["load_kernels", "new_tracker"]


def load_kernels(site: Site) -> None:
    if site.corridor.matching == "adaptive":
        new_tracker(site, seed=0, evidence=False).advance(0.0)


def new_tracker(site: Site, *, seed: int = 0, evidence: bool = False) -> Tracker:
    """Return the form that the site asks for. None of them draws random numbers."""
    from motewatch.tracking.corridor.adaptive import AdaptiveTracker

    return AdaptiveTracker(site, evidence)
