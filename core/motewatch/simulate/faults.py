"""Which sensors are broken in a simulation."""

import numpy as np
from numpy.typing import NDArray

from motewatch.simulate.scenario import Scenario
from motewatch.site import Site


def draw_faults(
    site: Site, scenario: Scenario, random: np.random.Generator
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return the dead and the stuck sensors: the site's own, and the scenario's shares."""
    count = len(site.sensors)
    order = random.permutation(count)
    dead, stuck = round(scenario.dead * count), round(scenario.stuck * count)
    faults = np.array([s.fault for s in site.sensors], object)
    faults[order[:dead]], faults[order[dead : dead + stuck]] = "dead", "stuck"
    return faults == "dead", faults == "stuck"
