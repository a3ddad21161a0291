"""A radio that loses and delays packets."""

from collections.abc import Iterable, Iterator

import numpy as np

from motewatch.simulate.network import Network
from motewatch.simulate.scenario import Scenario
from motewatch.traces import Detection, delivery_time, scan_end


def transmit(
    detections: Iterable[Detection],
    scenario: Scenario,
    random: np.random.Generator,
    network: Network | None = None,
) -> Iterator[Detection]:
    """Yield the detections that get through, with their arrival if the scenario has delays."""
    for detection in network.carry(detections, random) if network else detections:
        if scenario.loss and random.random() < scenario.loss:
            continue
        if scenario.max_delay_seconds:
            delay = random.uniform(0, scenario.max_delay_seconds)
            arrival = round(delivery_time(detection) + delay, 3)
            yield detection._replace(arrival=max(arrival, detection.time))
        else:
            yield detection


class Radio:
    """Holds each packet until the scan in which it arrives."""

    def __init__(
        self,
        scenario: Scenario,
        period: float,
        random: np.random.Generator,
        network: Network | None = None,
    ) -> None:
        self._scenario, self._period, self._random = scenario, period, random
        self._network = network
        self._under_way: list[Detection] = []

    def send(self, detections: Iterable[Detection]) -> list[Detection]:
        """Return those that will get through."""
        passing = list(transmit(detections, self._scenario, self._random, self._network))
        self._under_way += passing
        return passing

    def deliver(self, scan: int) -> list[Detection]:
        """Return all that has arrived by the end of the scan, in order."""
        self._under_way.sort(key=delivery_time)
        end = scan_end(scan, self._period)
        arrived = [row for row in self._under_way if delivery_time(row) < end]
        del self._under_way[: len(arrived)]
        return arrived
