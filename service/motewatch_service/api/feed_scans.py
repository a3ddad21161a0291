"""Scans as the feed keeps them, and what a client gets of each: all, or what is in its box.

A track is in a box while its latest point is. That depends on the scan alone, so what a client
holds follows from its box and its place in the feed, and nothing is kept for any client.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from motewatch.site import Site
from motewatch.tracking import TrackPoint, TrackUpdate
from motewatch.tracking.passages import passage_of
from motewatch_service.api.boxes import NOWHERE, Spot, Spots, sensor_index
from motewatch_service.api.messages.zones import Event
from motewatch_service.history.archiver import trail_points
from motewatch_service.history.polylines import Box
from motewatch_service.history.tracks import OPEN_STATES
from motewatch_service.history.writing import StoredScan

T = TypeVar("T")


class HeldTrack(NamedTuple):
    """A track just after a `change`. Its final points are the first `final_count` of `final`.

    Later states of the track share that list and only append to it, so a scan copies no trail.
    """

    change: TrackUpdate
    final: list[TrackPoint]
    final_count: int

    @property
    def spot(self) -> Spot:
        if points := self.change.points:
            return points[-1][1:3]
        return self.final[self.final_count - 1][1:3] if self.final_count else NOWHERE

    def whole(self, trail: int) -> TrackUpdate:
        """Return the change that makes the track from nothing, with up to `trail` final points."""
        change, final = self.change, self.final[max(0, self.final_count - trail) : self.final_count]
        points = [*final, *change.points[change.final_count :]]
        return change._replace(points=points, final_count=len(final))


def after_change(before: HeldTrack | None, change: TrackUpdate, trail: int) -> HeldTrack:
    final = before.final if before else []
    if len(final) > 2 * trail:
        final = final[-trail:]
    final += change.points[: change.final_count]
    return HeldTrack(change, final, len(final))


def _within(items: Sequence[T], spots: Spots, box: Box) -> list[T]:
    return [items[number] for number in spots.within(box)]


@dataclass
class KeptScan:
    """`tracks` are those that the scan changed, and `before` the same as they were until then.

    Whatever is derived is made once for all clients, and never if none of them needs it.
    """

    site: Site
    history_id: str
    scan: StoredScan
    before: Sequence[HeldTrack | None] = ()
    tracks: Sequence[HeldTrack] = ()
    text: str | None = None  # for clients without a box

    @cached_property
    def items(self) -> int:
        points = sum(len(change.points) for change in self.scan.update.tracks)
        return points + sum(map(len, self.scan[1:]))

    def update_fields(self, box: Box | None) -> dict[str, Any]:
        fields = self.input_fields(box) | {"time": self.scan.update.time, "events": self._events}
        if box is None:
            return fields | {"tracks": [_shown(self.site, track) for track in self.tracks]}
        had, has = (set(spots.within(box)) for spots in self._track_spots)
        tracks, left = [], []
        for number in sorted(had | has):
            track = self.tracks[number]
            if number not in had:
                if track.change.state not in ("merged", "withdrawn"):
                    tracks.append(_shown(self.site, track, whole=True))
            elif number in has or track.change.state not in OPEN_STATES:
                tracks.append(_shown(self.site, track))
            else:
                left.append(track.change.id)
        return fields | {"tracks": tracks, "left": left}

    def input_fields(self, box: Box | None) -> dict[str, Any]:
        inputs: dict[str, Any] = {
            name: getattr(self.scan, name) for name in ("fired", "reports", "truth")
        }
        if box:
            inputs = {name: _within(inputs[name], s, box) for name, s in self._input_spots.items()}
        return inputs | {"degraded": self.scan.update.degraded}

    @cached_property
    def _events(self) -> list[Event]:
        return [Event.of(event, self.history_id) for event in self.scan.events]

    @cached_property
    def _track_spots(self) -> tuple[Spots, Spots]:
        before = Spots([track.spot if track else NOWHERE for track in self.before])
        return before, Spots([track.spot for track in self.tracks])

    @cached_property
    def _input_spots(self) -> dict[str, Spots]:
        return {
            "fired": sensor_index(self.site).spots_of(self.scan.fired),
            "reports": Spots(self.scan.reports),
            "truth": Spots([(point.x, point.y) for point in self.scan.truth]),
        }


@dataclass
class OpenTracks:
    """All tracks that are open at one place in the feed, for its snapshots."""

    site: Site
    tracks: Sequence[HeldTrack]

    def shown(self, box: Box | None) -> list[object]:
        tracks = _within(self.tracks, self._spots, box) if box else self.tracks
        return [_shown(self.site, track, whole=True) for track in tracks]

    @cached_property
    def _spots(self) -> Spots:
        return Spots([track.spot for track in self.tracks])


def _shown(site: Site, track: HeldTrack, whole: bool = False) -> object:
    """Return what makes a `TrackChange`."""
    change = track.whole(trail_points(site)) if whole else track.change
    if site.tracker != "corridor":
        return change
    points = track.whole(trail_points(site)).points
    # The latest crossing is the last point, or the one before a head.
    return change._asdict() | {"passage": passage_of(site, (*points[:1], *points[-2:]))}
