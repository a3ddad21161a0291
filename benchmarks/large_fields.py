"""Fields like field-large at any size, with its density of sensors and of targets."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

from benchmarks.cases import CASES, field
from benchmarks.operation import write_site
from benchmarks.recordings import FIRST_SEED
from motewatch.simulate import simulate

_MODEL = CASES["field-large"]
_MODEL_SENSORS = 10_000
_SIMULATED_SCANS = 30


class LargeField:
    """Simulating costs more than tracking, so 30 scans are played forwards and backwards.

    No target jumps, but each turns round twice a minute.
    """

    def __init__(self, sensors: int, grid: tuple[int, int], folder: Path) -> None:
        site = field(math.ceil(math.sqrt(sensors)))
        self.sensors, self.regions = len(site.sensors), math.prod(grid)
        self.targets = round(_MODEL.scenario.targets * self.sensors / _MODEL_SENSORS)
        scenario = replace(_MODEL.scenario, targets=self.targets, initial_targets=self.targets)
        scans = islice(simulate(site, scenario, FIRST_SEED), _SIMULATED_SCANS)
        self._fired = [[row.sensor for row in scan.detections] for scan in scans]
        self.detections_a_scan = sum(map(len, self._fired)) / len(self._fired)
        self.site_file = write_site(site, folder)
        with self.site_file.open("a") as file:
            file.write(f"[targets]\nmax_speed = {site.targets.max_speed}\n")
            file.write(f"[regions]\ngrid = {list(grid)}\n")

    def scans(self, count: int) -> Iterator[list[str]]:
        """Yield the sensors that fire in each scan."""
        return islice(cycle([*self._fired, *self._fired[::-1]]), count)

    def write_trace(self, scans: int) -> Path:
        path = self.site_file.with_name("trace.csv")
        with path.open("w") as trace:
            trace.write("time,sensor")
            for time, fired in enumerate(self.scans(scans)):
                trace.write(f"\n{time},".join(["", *fired]))
            trace.write("\n")
        return path
