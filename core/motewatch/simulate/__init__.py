"""Simulated targets and what a site's sensors report of them, from a seed."""

from motewatch.simulate.scenario import Scenario
from motewatch.simulate.scene import SimulatedScan, TruthPoint, grid_site, simulate

__all__ = ["Scenario", "SimulatedScan", "TruthPoint", "grid_site", "simulate"]
