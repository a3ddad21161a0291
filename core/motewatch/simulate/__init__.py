"""Simulated targets and what a site's sensors report of them, from a seed."""

from motewatch.simulate.crossings import Waypoints
from motewatch.simulate.events import EventScan, TruthEvent
from motewatch.simulate.graph import simulate_graph
from motewatch.simulate.lattices import lattice_site
from motewatch.simulate.network import Network
from motewatch.simulate.passing import simulate_passages
from motewatch.simulate.scenario import Scenario
from motewatch.simulate.scene import SimulatedScan, TruthPoint, grid_site, simulate
from motewatch.simulate.walks import SensedWalks, positions_at, random_walk, sense_walks

__all__ = [
    "EventScan",
    "Network",
    "Scenario",
    "SensedWalks",
    "SimulatedScan",
    "TruthEvent",
    "TruthPoint",
    "Waypoints",
    "grid_site",
    "lattice_site",
    "positions_at",
    "random_walk",
    "sense_walks",
    "simulate",
    "simulate_graph",
    "simulate_passages",
]
