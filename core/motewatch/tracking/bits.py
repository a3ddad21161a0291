"""What each sensor said in each recent scan: fired, silent, or nothing known."""

import numpy as np

from motewatch.site import Site
from motewatch.tracking.intake import ALL_SENSORS, DOWN, ON, UP
from motewatch.tracking.kernels import Array, fields, inlined, kernel
from motewatch.tracking.state import State

SILENT, FIRED, NO_DATA = range(3)

_HEARD, _HELD, _OUT = 1, 2, 4  # an "on" row in the scan; a level held into it; an outage in it
# A scan in which this share of the sensors fires says nothing of where anyone is, provided that
# they are more than a few targets could cover.
_SWAMPED_SHARE, _SWAMPED_SENSORS, _SWAMPED_TARGETS = 0.9, 12, 3
_CHANNEL = fields(level="?", on="?", down="?", level_time="f8", link_time="f8")


class Bits:
    """The last `depth` scans. `states[scan % depth, sensor]` is SILENT, FIRED or NO_DATA.

    `overlap` is the number of sensors that one target usually covers.
    """

    def __init__(self, site: Site, depth: int, overlap: float) -> None:
        self._swamping = round(max(_SWAMPED_SENSORS, _SWAMPED_TARGETS * overlap))
        self._swamped = np.zeros(depth, np.bool_)  # by scan % depth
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
        oldest = _enter(self._channels, self._flags, scan, events)
        arrays = self._flags, self.states, self.changed, self.has_data, self._swamped
        _settle(*arrays, oldest, scan, self._swamping)

    def is_swamped(self, scan: int) -> bool:
        return bool(self._swamped[scan % len(self._swamped)])

    def count_swamped(self, events: Array) -> int:
        """Return how many of the detections just entered were set aside with their scans."""
        if not self._swamped.any():
            return 0
        return int(self._swamped[events["scan"][events["kind"] == ON] % len(self._swamped)].sum())

    def save(self) -> State:
        names = "_channels", "_flags", "_swamped", "states", "has_data"
        return {name: getattr(self, name) for name in names}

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
def _enter(channels: Array, flags: Array, scan: int, events: Array) -> int:
    """Flag the events in their scans, and return the oldest scan that may have changed."""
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
    return oldest


@inlined
def _state(flag: int) -> int:
    return FIRED if flag & _HEARD or flag == _HELD else NO_DATA if flag & _OUT else SILENT


@kernel
def _settle(
    flags: Array,
    states: Array,
    changed: Array,
    has_data: Array,
    swamped: Array,
    oldest: int,
    scan: int,
    swamping: int,
) -> None:
    depth, count = flags.shape
    for age in range(depth - 1, -1, -1):
        changed[age] = age == 0
        if scan - age < oldest:
            has_data[age] = has_data[age - 1]
            continue
        slot, fired, reached = (scan - age) % depth, 0, 0
        for sensor in range(count):
            fired += _state(flags[slot, sensor]) == FIRED
            reached += flags[slot, sensor] & _OUT == 0
        swamped[slot] = fired >= max(swamping, _SWAMPED_SHARE * reached)
        for sensor in range(count):
            state = NO_DATA if swamped[slot] else _state(flags[slot, sensor])
            changed[age] |= state != states[slot, sensor]
            states[slot, sensor] = state
        has_data[age] = reached > 0 and not swamped[slot]
