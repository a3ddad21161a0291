"""Follow the live estimates of confirmed tracks through a site's zones."""

import math
from collections.abc import Sequence, Set
from typing import Any

from motewatch.site import Site
from motewatch.site.timezones import zone_named
from motewatch.site.zones import Direction, Zone, ZoneEventType
from motewatch.tracking import TrackUpdate, Update
from motewatch.zones.events import (
    ALERTED,
    EXIT_REASONS,
    ExitCause,
    ZoneEvent,
    occupancy_reason,
    raises_alert,
    spoken,
)
from motewatch.zones.layout import Ground, Layout
from motewatch.zones.shapes import LEAST_BAND, Area, Room, Step, Wire
from motewatch.zones.state import Approach, Stay, Tally, Target, ZoneState, shape_digest

# A track with no new estimate for longer than both of these is lost.
_LOST_SECONDS, _LOST_SCANS = 5.0, 3


class ZoneMonitor:
    """Turns each `Update` into events. A monitor made from its `state` goes on the same way."""

    def __init__(self, site: Site, zones: Sequence[Zone], state: ZoneState | None = None) -> None:
        self.state = state or ZoneState()
        self._ground, self._timezone = Ground(site), zone_named(site.timezone)
        self._on_graph = site.tracker == "graph"
        self._patience = max(_LOST_SECONDS, _LOST_SCANS * site.period)
        self._layout = Layout(self._ground, (), None)
        self._sensors_out: Set[str] | None = None
        self.set_zones(zones)
        self._time = 0.0
        self._events: list[ZoneEvent] = []
        # The zones whose count this scan has touched: the count before, and the track to name.
        self._counted: dict[str, tuple[int, str | None]] = {}

    def set_zones(self, zones: Sequence[Zone]) -> None:
        """From the next scan on. Targets exit a zone that has gone or has another shape."""
        self._layout, self._edited = Layout(self._ground, zones, self._layout), True

    def step(self, update: Update, sensors_out: Set[str] | None = frozenset()) -> list[ZoneEvent]:
        """`sensors_out` are in an outage during this scan. None stands for all of them."""
        self._time, self._events, self._counted = update.time, [], {}
        if self._edited or sensors_out != self._sensors_out:
            self._sensors_out, self.state.all_out = sensors_out, sensors_out is None
            self.state.zones_out = self._layout.unwatched(sensors_out or set())
        if self._edited:
            self._drop_old_shapes()
        real = {c.id: c for c in update.tracks if c.state in ("confirmed", "ended")}
        for change in update.tracks:
            if change.state in ("merged", "withdrawn") and change.id in self.state.targets:
                self._dismiss(change, real)
        moves = [(id, step) for id, change in real.items() for step in self._steps(change)]
        near = self._layout.near([step for _, step in moves])
        for (id, step), names in zip(moves, near, strict=True):
            self._move(id, step, names)
        self._sweep({id for id, change in real.items() if change.state == "ended"})
        self._report_counts()
        return self._events

    def _drop_old_shapes(self) -> None:
        zones, tallies, self._edited = self._layout.zones, self.state.tallies, False
        gone = {
            n for n, t in tallies.items() if n not in zones or t.shape != shape_digest(zones[n])
        }
        for id, target in self.state.targets.items():
            for name in sorted(gone & {*target.stays, *target.approaches, *target.crossed}):
                self._exit(id, name, "changed")
                target.approaches.pop(name, None)
                target.crossed.pop(name, None)
        for name in gone:
            del tallies[name]

    def _dismiss(self, change: TrackUpdate, real: dict[str, TrackUpdate]) -> None:
        id, targets, withdrawn = change.id, self.state.targets, change.state == "withdrawn"
        target = targets[id]
        for name in list(target.stays):
            self._exit(id, name, "withdrawn" if withdrawn else "merged")
        del targets[id]
        if withdrawn and target.raised:
            for name, (forward, backward) in target.crossed.items():
                self.state.tallies[name].forward -= forward
                self.state.tallies[name].backward -= backward
            reason = f"Track {id} turned out to be no target, so its events are withdrawn."
            event = ZoneEvent(self._time, "withdrawal", reason, None, id, target.x, target.y)
            event.state = ALERTED if target.alerted else None
            self._events.append(event)
        elif change.merged_into in real:
            # The track that goes on now has this one's points, whose crossings are counted.
            heir = targets.setdefault(change.merged_into, Target(-math.inf))
            if heir.time < target.time:
                heir.time, heir.x, heir.y = target.time, target.x, target.y
                heir.approaches = target.approaches

    def _steps(self, change: TrackUpdate) -> list[Step]:
        """Revisions of the past raise nothing. A newly confirmed track brings its whole tail."""
        if not change.points:
            return []
        target = self.state.targets.setdefault(change.id, Target(-math.inf))
        if target.lost and self._time - change.points[-1].time > self._patience:
            return []
        fresh = [point for point in change.points if point.time > target.time]
        start = None if target.x is None or target.y is None else (target.x, target.y)
        steps, joined = [], not target.lost
        for time, x, y, _, _, sigma, sensor in fresh:
            end = None if x is None or y is None else (x, y)
            # On a graph, sigma tells of the sensor's reach, and the place does not jitter.
            band = LEAST_BAND if self._on_graph else max(sigma or 0.0, LEAST_BAND)
            steps.append(Step(time, start, end, band, sensor, joined))
            start, joined = end, True
        return steps

    def _move(self, id: str, step: Step, near: set[str]) -> None:
        target = self.state.targets[id]
        target.time, target.lost, target.unwatched = step.time, False, False
        target.x, target.y = step.end or (None, None)
        for name in sorted(near.union(target.stays, target.approaches)):
            if name not in self.state.tallies:
                self.state.tallies[name] = Tally(shape_digest(self._layout.zones[name]))
            if isinstance(shape := self._layout.shapes[name], Wire):
                approach = target.approaches.setdefault(name, Approach())
                self._cross(id, name, shape.crossing(approach, step))
                if not (approach.pending or approach.last):
                    del target.approaches[name]
            else:
                self._visit(id, name, shape, step)

    def _visit(self, id: str, name: str, shape: Area | Room, step: Step) -> None:
        stays = self.state.targets[id].stays
        stay = stays.setdefault(name, Stay())
        if stay.entered is None:
            if not shape.is_entered(stay, step):
                if stay.changing_since is None and not stay.just_left:
                    del stays[name]
                return
            stay.entered, stay.changing_since = step.time, None
            self._count(name, 1, id)
            self._raise("entry", f"Track {id} entered {name}.", name, id)
        dwell, inside = self._layout.zones[name].dwell, step.time - stay.entered
        if shape.is_left(stay, step):
            self._exit(id, name, "left")
            if isinstance(shape, Area):
                stays[name] = Stay(just_left=True)
        elif dwell and inside >= dwell and not stay.dwelt and stay.changing_since is None:
            stay.dwelt = True
            reason = f"Track {id} has been in {name} for {spoken(inside)}."
            self._raise("dwell", reason, name, id, duration=inside)

    def _exit(self, id: str, name: str, cause: ExitCause) -> None:
        target = self.state.targets[id]
        stay = target.stays.pop(name, None)
        if stay is None or stay.entered is None:
            return
        until = target.time
        if stay.changing_since is not None:
            until, cause = stay.changing_since, "left" if cause == "lost" else cause
        duration = until - stay.entered
        self._count(name, -1, None if cause == "withdrawn" else id)
        reason = EXIT_REASONS[cause].format(track=id, zone=name, duration=spoken(duration))
        self._raise("exit", reason, name, id, duration=duration, state=cause)

    def _cross(self, id: str, name: str, way: int) -> None:
        if not way:
            return
        crossed, tally = self.state.targets[id].crossed, self.state.tallies[name]
        forward, backward = crossed.get(name, (0, 0))
        crossed[name] = forward + (way > 0), backward + (way < 0)
        tally.forward += way > 0
        tally.backward += way < 0
        direction: Direction = "forward" if way > 0 else "backward"
        reason = f"Track {id} crossed {name}, going {direction}."
        self._raise("crossing", reason, name, id, direction=direction, count=None)

    def _sweep(self, ended: Set[str]) -> None:
        """Let go of the tracks that have ended, or have had no estimate for too long."""
        state = self.state
        for id, target in list(state.targets.items()):
            if state.all_out or not state.zones_out.isdisjoint(target.stays):
                target.unwatched = True
            if not target.lost and (id in ended or self._time - target.time > self._patience):
                target.lost = True
                for name in list(target.stays):
                    self._exit(id, name, "no_data" if target.unwatched else "lost")
                # A tripwire may lie at the very edge of what the sensors see.
                for name, approach in target.approaches.items():
                    self._cross(id, name, approach.pending)
                    approach.pending, approach.last = 0, approach.pending or approach.last
            if id in ended:
                del state.targets[id]

    def _count(self, name: str, change: int, id: str | None) -> None:
        tally = self.state.tallies[name]
        before, named = self._counted.get(name, (tally.occupancy, None))
        self._counted[name] = before, id if change > 0 else named or id
        tally.occupancy += change

    def _report_counts(self) -> None:
        """One event for the scan's net change, so that a handover between tracks shows none."""
        for name, (before, id) in self._counted.items():
            tally, zone = self.state.tallies.get(name), self._layout.zones.get(name)
            if (count := tally.occupancy if tally else 0) != before:
                limit = zone.max_occupancy if zone else None
                reason = occupancy_reason(name, count, limit, self.state.lacks_data(name))
                self._raise("occupancy", reason, name, id, before <= (limit or 0) < count)

    def _raise(
        self,
        kind: ZoneEventType,
        reason: str,
        name: str,
        id: str | None,
        may_alert: bool = True,
        **details: Any,
    ) -> None:
        target = self.state.targets.get(id or "") or Target(self._time)
        tally, zone = self.state.tallies.get(name), self._layout.zones.get(name)
        details.setdefault("count", tally.occupancy if tally else 0)
        event = ZoneEvent(self._time, kind, reason, name, id, target.x, target.y, **details)
        event.alert = may_alert and zone is not None and raises_alert(event, zone, self._timezone)
        target.raised, target.alerted = True, target.alerted or event.alert
        self._events.append(event)
