"""What the sensors of a graph report of the people at them, one scan at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motewatch.simulate.faults import draw_faults
from motewatch.simulate.scenario import Scenario
from motewatch.site import Site
from motewatch.traces import Detection

PIR_HOLD_SECONDS = (1.0, 4.0)
PIR_STIRS_PER_SECOND = 0.03  # movements by which someone who sits is still noticed

_Channel = tuple[int, str]  # a node, and the tag that it hears there or ""


class Presence(NamedTuple):
    person: str
    node: int
    sitting: bool


class NodeSensors:
    """A scan's work depends on the people and the alarms, not on the number of sensors.

    With tags, a sensor hears each tag by itself, and may miss or imagine each. `pir` sensors
    hold for some seconds, and hardly notice someone who sits.
    """

    def __init__(
        self, site: Site, scenario: Scenario, people: Sequence[str], random: np.random.Generator
    ) -> None:
        self._sensors, self._random, self._tagged = site.sensors, random, scenario.tags
        self._tags = people if scenario.tags else [""]
        self._p_false = np.fromiter((sensor.p_false for sensor in site.sensors), float)
        self._most_false = float(self._p_false.max())
        self._dead, stuck = draw_faults(site, scenario, random)
        self._stuck: list[_Channel] = [(node, "") for node in np.flatnonzero(stuck).tolist()]
        self._pir = scenario.sensors == "pir"
        self._p_stir = min(PIR_STIRS_PER_SECOND * site.period, 1) if self._pir else 1.0
        held = random.uniform(*PIR_HOLD_SECONDS, len(site.sensors)) * self._pir
        self._hold_scans = np.round(held / site.period).astype(np.int32)
        self._on: dict[_Channel, int] = {}  # with the scans for which each is still held

    def observe(self, time: float, presences: Sequence[Presence]) -> list[Detection]:
        before = self._on
        self._on = {channel: left - 1 for channel, left in before.items() if left}
        self._on |= {channel: 0 for channel in before if self._lingers(channel[0])}
        chances = self._chances(presences)
        fired = [channel for channel, chance in chances.items() if self._random.random() < chance]
        fired += [channel for channel in self._false_alarms() if channel not in chances]
        for node, tag in fired + self._stuck:
            if not self._dead[node]:
                self._on[node, tag] = int(self._hold_scans[node])
        rows = []
        for channel in sorted(before.keys() | self._on.keys()):
            sensor, is_on = self._sensors[channel[0]], channel in self._on
            if is_on != (channel in before) if sensor.reporting == "level" else is_on:
                rows.append(Detection(time, sensor.id, int(is_on), tag=channel[1] or None))
        return rows

    def _lingers(self, node: int) -> bool:
        hold = self._sensors[node].hold
        return bool(hold and not self._pir and self._random.random() < hold)

    def _chances(self, presences: Sequence[Presence]) -> dict[_Channel, float]:
        """A second untagged person at a sensor adds nothing to its chance."""
        chances: dict[_Channel, float] = {}
        for person, node, sitting in presences:
            channel = node, person if self._tagged else ""
            chance = self._sensors[node].p_detect * (self._p_stir if sitting else 1)
            chances[channel] = max(chance, chances.get(channel, 0))
        return chances

    def _false_alarms(self) -> list[_Channel]:
        """Draw candidates at the highest rate, and thin them to each sensor's own."""
        if not self._most_false:
            return []
        random, nodes = self._random, len(self._sensors)
        channels = nodes * len(self._tags)
        drawn = random.choice(channels, random.binomial(channels, self._most_false), replace=False)
        kept = drawn[random.random(len(drawn)) * self._most_false < self._p_false[drawn % nodes]]
        return [(number % nodes, self._tags[number // nodes]) for number in kept.tolist()]
