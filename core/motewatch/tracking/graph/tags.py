"""A site's tagged targets, and the names of its tracks."""

from collections.abc import Mapping

from motewatch.tracking.graph.decoder import Search
from motewatch.tracking.graph.points import Points
from motewatch.tracking.graph.tagged import MAX_SILENT_SCANS, TaggedTarget
from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackUpdate

MAX_TAGS = 10_000  # past this, the track that has been paused for longest ends


class Tags:
    def __init__(self, search: Search, points: Points, evidence: bool) -> None:
        self._shared = search, points, evidence
        self._active: dict[str, TaggedTarget] = {}
        self._paused: dict[str, TaggedTarget] = {}  # the longest paused first
        self._changes: list[TrackUpdate] = []
        self._levels: list[tuple[str, int]] = []  # turned on for a tag in the scan in hand
        self._last_number = self._ended_count = 0

    def new_number(self) -> str:
        """Return the name for an untagged track: the next number that is no tag."""
        self._last_number += 1
        while (name := str(self._last_number)) in self._active or name in self._paused:
            self._last_number += 1
        return name

    def _target(self, tag: str, scan: int) -> TaggedTarget | None:
        if (target := self._active.get(tag) or self._paused.pop(tag, None)) is None:
            if len(self._active) == MAX_TAGS:
                return None
            if len(self._active) + len(self._paused) == MAX_TAGS:
                oldest = self._paused.pop(next(iter(self._paused)))
                self._changes.append(oldest.publish(scan, closing=True))
                self._ended_count += 1
            # A name is never used twice, and that of a track that has ended is not remembered.
            taken = tag.isdecimal() and len(tag) < 19 and int(tag) <= self._last_number
            name = f"{tag} ({self._ended_count})" if self._ended_count or taken else tag
            target = TaggedTarget(name if tag else self.new_number(), *self._shared)
        self._active[tag] = target
        return target

    def set_level(self, tag: str | None, sensor: int, on: bool) -> None:
        """A sensor that goes off with no tag does so for all."""
        if on and tag is not None:
            self._levels.append((tag, sensor))
            return
        self._levels = [(t, s) for t, s in self._levels if s != sensor or tag not in (t, None)]
        for name, target in self._active.items():
            if tag in (name, None):
                target.held.discard(sensor)

    def step(self, scan: int, heard: Mapping[str, list[tuple[float, int]]]) -> int:
        """Take in a scan's detections by tag. Return how many there was no room for."""
        dropped = 0
        for tag, detections in heard.items():
            if tag not in self._active and not self._target(tag, scan):
                dropped += len(detections)
        for tag, sensor in self._levels:
            if target := self._target(tag, scan):
                target.held.add(sensor)
        self._levels = []
        for tag, target in self._active.items():
            target.step(scan, heard.get(tag, []))
        return dropped

    def pause_all(self) -> None:
        for tag in list(self._active):
            self._pause(tag)

    def _pause(self, tag: str) -> None:
        target = self._paused[tag] = self._active.pop(tag)
        target.pause()
        self._changes.append(target.publish(0, closing=False))

    def publish(self, scan: int, closing: bool) -> list[TrackUpdate]:
        changes = []
        for tag, target in list(self._active.items()):
            if scan - target.last_heard > MAX_SILENT_SCANS:
                self._pause(tag)
            else:
                changes.append(target.publish(scan, closing))
        if closing:
            changes += (target.publish(scan, closing) for target in self._paused.values())
        if not self._changes:
            return changes
        by_name: dict[str, TrackUpdate] = {}
        for change in self._changes + changes:
            by_name[change.id] = (
                _joined(by_name[change.id], change) if change.id in by_name else change
            )
        self._changes = []
        return list(by_name.values())

    def save(self) -> State:
        state: State = {"tags": [list(self._active), list(self._paused)]}
        for number, target in enumerate((*self._active.values(), *self._paused.values())):
            state |= {f"{number}.{name}": value for name, value in target.save().items()}
        return state | {"figures": [self._last_number, self._ended_count, self._levels]}

    def restore(self, state: State) -> None:
        active, paused = state["tags"]
        parts: list[State] = [{} for _ in active + paused]
        for key, value in state.items():
            number, _, name = key.partition(".")
            if name:
                parts[int(number)][name] = value
        targets = {}
        for tag, part in zip(active + paused, parts, strict=True):
            targets[tag] = TaggedTarget(part["name"], *self._shared)
            targets[tag].restore(part)
        self._active, self._paused = (
            {tag: targets[tag] for tag in tags} for tags in (active, paused)
        )
        self._last_number, self._ended_count, self._levels = state["figures"]


def _joined(paused: TrackUpdate, later: TrackUpdate) -> TrackUpdate:
    """Return one change for a track that paused, and went on or ended, within one update."""
    return later._replace(
        points=[*paused.points, *later.points],
        final_count=paused.final_count + later.final_count,
        new_count=paused.new_count + later.new_count,
        evidence=[*paused.evidence, *later.evidence],
    )
