"""The interface that all trackers share, and the choice between them."""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Protocol, runtime_checkable

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch.traces import Row
from motewatch.tracking.updates import Learned, Update


class Tracker(Protocol):
    """Turns detections into track updates. The same calls and seed give the same updates."""

    def feed(self, rows: Iterable[Row]) -> None:
        """Take detections and outage marks, in order of arrival and in batches of any size."""

    def advance(self, time: float) -> list[Update]:
        """Close the scans that have ended by `time`, and return an update for each.

        A time that has already passed does nothing. Scans deep in a long silence are skipped.
        """

    def finish(self) -> list[Update]:
        """Close what is still open and end every track. The tracker takes no more input."""

    def save(self) -> bytes:
        """Return all of the tracker's state."""

    def restore(self, state: bytes) -> None:
        """Go on from a state saved for the same site. Raises `InputError` for any other."""


@runtime_checkable
class Learner(Protocol):
    """A tracker that learns its sensors as it runs."""

    def learned(self, part: slice) -> list[Learned]:
        """Return the figures for a part of the site's sensors."""


@runtime_checkable
class Regional(Protocol):
    """A tracker of a site that is cut into regions."""

    @property
    def handoffs(self) -> int:
        """How often a confirmed track has passed from one region to another."""


def check_trackable(site: Site) -> None:
    """Raise `InputError` if the site lacks what its tracker needs. Loads no kernels."""
    needs = f"the {site.tracker} tracker needs"
    if site.reports and site.tracker != "mcmcda":
        raise InputError(f"{needs} [sensors]; mcmcda is the tracker for [reports]")
    if site.tracker == "graph":
        if not (site.graph and site.graph.edges) and len(site.sensors) > 1:
            raise InputError(
                f"{needs} `edges` under [graph]; `motewatch learn` proposes them from a trace"
            )
    elif site.tracker == "corridor":
        if len(site.sensors) < 2:
            raise InputError(f"{needs} at least two sensors")
        if unplaced := next((sensor for sensor in site.sensors if sensor.x is None), None):
            raise InputError(f"{needs} x and y for every sensor; {unplaced.id!r} has no position")
    else:
        _check_footprints(site, needs)


def _check_footprints(site: Site, needs: str) -> None:
    for sensor in site.sensors:
        if sensor.polygon and site.tracker != "mcmcda":
            raise InputError(f"{needs} disks, but {sensor.id!r} has a polygon; mcmcda takes both")
        if sensor.polygon is None and (sensor.x is None or sensor.radius is None):
            polygon = ", or a polygon," if site.tracker == "mcmcda" else ""
            raise InputError(
                f"{needs} x, y and a radius{polygon} for every sensor; "
                f"{sensor.id!r} has no {'position' if sensor.x is None else 'radius'}"
            )


def create_tracker(
    site: Site,
    *,
    seed: int = 0,
    evidence: bool = False,
    on_compile: Callable[[], None] | None = None,
) -> Tracker:
    """Return the site's tracker, with its kernels loaded.

    With `evidence`, updates name the detections behind each track. `on_compile` is called once,
    before the wait, if the kernels are not in the cache yet.
    """
    check_trackable(site)
    from motewatch.tracking.kernels import announcing_compilation

    # Each method is a package with these two names, and only the site's own is loaded.
    method = import_module(f"motewatch.tracking.{site.tracker}")
    with announcing_compilation(on_compile):
        method.load_kernels(site)
    if site.regions:
        from motewatch.tracking.hierarchy import CutTracker, cut_of

        if cut := cut_of(site):
            return CutTracker(site, cut, seed=seed, evidence=evidence)
    tracker: Tracker = method.new_tracker(site, seed=seed, evidence=evidence)
    return tracker
