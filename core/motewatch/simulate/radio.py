"""A radio that loses and delays packets."""

from collections.abc import Iterable, Iterator

import numpy as np

from motewatch.simulate.scenario import Scenario
from motewatch.traces import Detection


def transmit(
    detections: Iterable[Detection], scenario: Scenario, random: np.random.Generator
) -> Iterator[Detection]:
    """Yield the detections that get through, with their arrival if the scenario has delays."""
    for detection in detections:
        if scenario.loss and random.random() < scenario.loss:
            continue
        if scenario.max_delay_seconds:
            arrival = round(detection.time + random.uniform(0, scenario.max_delay_seconds), 3)
            yield detection._replace(arrival=max(arrival, detection.time))
        else:
            yield detection
