"""How often each sensor fires for nobody: the site file's figure, corrected by what is seen."""

import math
from collections import Counter

from motewatch.site import Site
from motewatch.tracking.state import State

_LEAST_P_FALSE = 1e-7
_SITE_PRIOR, _SENSOR_PRIOR = 2.0, 5.0  # false alarms


class FalseAlarms:
    """The rates have gamma priors: one factor for the whole site, and one more for each sensor."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._stated_sum = sum(max(sensor.p_false, _LEAST_P_FALSE) for sensor in site.sensors)
        self._counts: Counter[int] = Counter()
        self._total = self.scans = 0  # `scans` counts those with data

    def note(self, sensor: int) -> None:
        self._counts[sensor] += 1
        self._total += 1

    def log_rate(self, sensor: int) -> float:
        """Return the log of the sensor's false alarms a second."""
        chance = max(self._site.sensors[sensor].p_false, _LEAST_P_FALSE)
        chance *= (self._total + _SITE_PRIOR) / (self._stated_sum * self.scans + _SITE_PRIOR)
        chance *= (self._counts[sensor] + _SENSOR_PRIOR) / (chance * self.scans + _SENSOR_PRIOR)
        return math.log(chance / self._site.period)

    def save(self) -> State:
        return {"counts": list(self._counts.items()), "scans": self.scans}

    def restore(self, state: State) -> None:
        self._counts, self.scans = Counter(dict(state["counts"])), state["scans"]
        self._total = self._counts.total()
