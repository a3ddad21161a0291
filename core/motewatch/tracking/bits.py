"""What each sensor said in each recent scan: fired, silent, or nothing known."""

import numpy as np

from motewatch.site import Site
from motewatch.tracking.intake import ALL_SENSORS, DOWN, ON, UP
from motewatch.tracking.kernels import Array, fields, inlined, kernel
from motewatch.tracking.state import State

SILENT, FIRED, NO_DATA = range(3)

_HEARD, _HELD, _OUT = 1, 2, 4  # an "on" row in the scan; a level held into it; an outage in it
_CHANNEL = fields(level="?", on="?", down="?", level_time="f8", link_time="f8")


class Bits:
    """The last `depth` scans. `states[scan % depth, sensor]` is SILENT, FIRED or NO_DATA."""

    def __init__(self, site: Site, depth: int) -> None:
        # A site of position reports has one channel, which carries its outages.
        self._channels = np.zeros(max(len(site.sensors), 1), _CHANNEL)
        self._channels["level"] = [s.reporting == "level" for s in site.sensors] or False
        self._channels["level_time"] = self._channels["link_time"] = -1e300
        self._flags = np.full((depth, len(self._channels)), _OUT, np.uint8)
        self.states = np.full_like(self._flags, NO_DATA)
        self.changed = np.zeros(depth, np.bool_)  # by age, in the last call of `close_scan`
        self.has_data = np.zeros(depth, np.bool_)  # by age: was any sensor within reach?

    def close_scan(self, scan: int, events: Array) -> None:
        """Begin the scan after the last, and enter its events and the late ones."""
        _close_scan(
            self._channels, self._flags, self.states, self.changed, self.has_data, scan, events
        )

    def save(self) -> State:
        return {name: getattr(self, name) for name in ("_channels", "_flags", "states", "has_data")}

    def restore(self, state: State) -> None:
        for name, array in state.items():
            getattr(self, name)[...] = array


@inlined
def _hold(flags: Array, sensor: int, since: int, newest: int, flag: int, value: bool) -> None:
    """Set or clear a flag in the scans after `since`."""
    for scan in range(max(since + 1, newest - len(flags) + 1), newest + 1):
        slot = scan % len(flags)
        flags[slot, sensor] = flags[slot, sensor] | flag if value else flags[slot, sensor] & ~flag


@kernel
def _close_scan(
    channels: Array,
    flags: Array,
    states: Array,
    changed: Array,
    has_data: Array,
    scan: int,
    events: Array,
) -> None:
    depth, count = flags.shape
    for sensor in range(count):
        flags[scan % depth, sensor] = channels[sensor].on * _HELD + channels[sensor].down * _OUT
    oldest = scan
    for event in events:
        oldest = min(oldest, event.scan)
        if event.kind in (DOWN, UP):
            everyone = event.sensor == ALL_SENSORS
            for sensor in range(
                0 if everyone else event.sensor, count if everyone else event.sensor + 1
            ):
                if event.time >= channels[sensor].link_time:
                    channels[sensor].link_time = event.time
                    down = channels[sensor].down = event.kind == DOWN
                    # The scans in which an outage begins and ends are both incomplete.
                    _hold(flags, sensor, event.scan - down, scan, _OUT, down)
            continue
        sensor = max(event.sensor, 0)
        channel = channels[sensor]
        if channel.down and event.time > channel.link_time:  # it was heard, so it is back
            channel.down, channel.link_time = False, event.time
            _hold(flags, sensor, event.scan, scan, _OUT, False)
        if event.kind == ON and event.scan > scan - depth:
            flags[event.scan % depth, sensor] |= _HEARD
        if channel.level and event.time >= channel.level_time:
            channel.on, channel.level_time = event.kind == ON, event.time
            _hold(flags, sensor, event.scan, scan, _HELD, channel.on)
    for age in range(depth - 1, -1, -1):
        changed[age] = age == 0
        if scan - age < oldest:
            has_data[age] = has_data[age - 1]
            continue
        slot, reached = (scan - age) % depth, False
        for sensor in range(count):
            flag = flags[slot, sensor]
            state = FIRED if flag & _HEARD or flag == _HELD else NO_DATA if flag & _OUT else SILENT
            changed[age] |= state != states[slot, sensor]
            states[slot, sensor] = state
            reached |= flag & _OUT == 0
        has_data[age] = reached
