"""Other ways to draw a track than the kernels' own: the paper's forms, and windowed velocities."""

from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackPoint


class Shaper(Protocol):
    """Draws one track."""

    def shape(
        self, points: list[TrackPoint], final_count: int, ended: bool
    ) -> tuple[list[TrackPoint], int]:
        """Return the points to publish in place of these, and how many of them are final."""

    def save(self) -> State: ...

    def restore(self, state: State) -> None: ...


_Shaper = TypeVar("_Shaper", bound=Shaper)


class Shapers(Generic[_Shaper]):
    """A shaper for each open track, made on first use."""

    def __init__(self, new_shaper: Callable[[], _Shaper]) -> None:
        self._new_shaper = new_shaper
        self._of_track: dict[str, _Shaper] = {}

    def __getitem__(self, track: str) -> _Shaper:
        if track not in self._of_track:
            self._of_track[track] = self._new_shaper()
        return self._of_track[track]

    def drop(self, track: str) -> None:
        self._of_track.pop(track, None)

    def save(self) -> State:
        return {
            f"{track}.{name}": value
            for track, shaper in self._of_track.items()
            for name, value in shaper.save().items()
        }

    def restore(self, state: State) -> None:
        parts: dict[str, State] = {}
        for key, value in state.items():
            track, name = key.split(".")
            parts.setdefault(track, {})[name] = value
        self._of_track = {}
        for track, part in parts.items():
            self[track].restore(part)


def point_at(time: float, place: complex, velocity: complex | None, sigma: float) -> TrackPoint:
    """Return a point, rounded as the kernels round theirs."""
    vx, vy = (
        (None, None) if velocity is None else (round(velocity.real, 3), round(velocity.imag, 3))
    )
    return TrackPoint(time, round(place.real, 3), round(place.imag, 3), vx, vy, round(sigma, 3))


def place_of(point: TrackPoint) -> complex:
    return complex(point.x or 0.0, point.y or 0.0)


def rising(points: list[TrackPoint], after: float, before: float) -> list[TrackPoint]:
    """Return those of the points that keep the times rising strictly between two bounds."""
    kept = []
    for point in points:
        if after < point.time < before:
            kept.append(point)
            after = point.time
    return kept
