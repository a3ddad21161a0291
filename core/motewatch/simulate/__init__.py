"""Simulated targets and what a site's sensors report of them, from a seed."""

from motewatch.simulate.crossings import Waypoints
from motewatch.simulate.scenario import Scenario
from motewatch.simulate.scene import SimulatedScan, TruthPoint, grid_site, simulate
from motewatch.simulate.walks import SensedWalks, positions_at, random_walk, sense_walks

__all__ = [
    "Scenario",
    "SensedWalks",
    "SimulatedScan",
    "TruthPoint",
    "Waypoints",
    "grid_site",
    "positions_at",
    "random_walk",
    "sense_walks",
    "simulate",
]
