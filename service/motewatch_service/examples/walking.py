"""The demo's source: an endless simulation, in real time."""

import mmap
import time
from collections.abc import Callable, Iterator
from threading import Event
from typing import TYPE_CHECKING

from motewatch.site import Site
from motewatch.traces import scan_end, scan_of
from motewatch_gateway.stream import Batch, Link, Truth

if TYPE_CHECKING:
    from motewatch.simulate import EventScan, SimulatedScan

# The simulation starts this far in the past, so that the first view has tracks with trails.
HEAD_START_SCANS = 12
_CORRIDOR_HEAD_START_SCANS = 90  # it starts empty, and takes a while to fill
_SEED = 1
# After a suspended machine wakes, the walk goes on from where it was, and the gap is an outage.
_MAX_LAG_SECONDS = 60.0


def demo_scans(site: Site) -> Iterator["SimulatedScan | EventScan"]:
    """Return the demo's scene: two people on the site at all times, or a corridor's traffic."""
    from motewatch.simulate import Scenario, simulate, simulate_graph, simulate_passages

    if site.tracker == "graph":
        return simulate_graph(site, Scenario(targets=site.targets.count or 2), _SEED)
    if site.tracker == "corridor":
        return simulate_passages(site, Scenario(targets=5), _SEED)
    if site.tracker == "mcmcda":
        return simulate(site, Scenario(targets=1, initial_targets=1, steady_targets=2), _SEED)
    # The disk trackers need walkers so far apart that the disks which they switch on never touch.
    gap = 4 * max(sensor.radius or 0 for sensor in site.sensors)
    return simulate(
        site, Scenario(targets=0, steady_targets=2, steady_gap=gap, motion="legs"), _SEED
    )


class SimulatedSource:
    """With a `head_start` it begins in the past, which is tracked once `present` has been."""

    name = "simulation"

    def __init__(self, site: Site, head_start: bool = False) -> None:
        self._site = site
        latest = scan_of(time.time(), site.period) - 1
        scans = _CORRIDOR_HEAD_START_SCANS if site.tracker == "corridor" else HEAD_START_SCANS
        self._first_scan, self.present = latest - scans, (latest - 0.25) * site.period
        # Shared across forks, so that a gateway that is restarted does not send the past again.
        self._owes_head_start = mmap.mmap(-1, 1)
        self._owes_head_start[0] = head_start

    def run(self, emit: Callable[[Batch], None], stop: Event) -> None:
        period = self._site.period
        scan = self._first_scan if self._owes_head_start[0] else scan_of(time.time(), period)
        self._owes_head_start[0] = False
        link = Link("up", scan_end(scan - 1, period))
        for simulated in demo_scans(self._site):
            if not -2 * period < time.time() - scan_end(scan, period) < _MAX_LAG_SECONDS:
                scan = scan_of(time.time(), period)
            clock, shift = scan_end(scan, period), scan * period - simulated.time
            if stop.wait(clock - time.time()):
                break
            rows = [row._replace(time=row.time + shift) for row in simulated.detections]
            total = link.detections + len(rows)
            link = link._replace(last_frame=clock, frames=total, detections=total)
            truth = [
                Truth(p.time + shift, p.target, *(getattr(p, n, None) for n in Truth._fields[2:]))
                for p in simulated.truth
            ]
            emit(Batch(self.name, rows, clock, link, truth=truth))
            scan += 1
        emit(Batch(self.name, (), time.time(), link, last=True))
