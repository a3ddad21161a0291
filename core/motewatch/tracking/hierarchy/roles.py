"""What a region knows of each track that its own tracker has."""

from dataclasses import dataclass

import numpy as np

from motewatch.tracking.hierarchy.messages import NEVER, Past
from motewatch.tracking.kernels import Array
from motewatch.tracking.updates import TrackUpdate

NO_ROWS = np.zeros((0, 6))


@dataclass(slots=True)
class Role:
    """A local track either writes `id`, follows its `holder`, or has no holder and is not shown.

    Of two regions that write one id, the one with the higher (`epoch`, region) goes on.
    """

    id: str = ""  # it outlasts the holder, since evidence comes a window later
    holder: int | None = None
    epoch: int = 0
    born: int = 0  # the scan in which the id was given
    since: float = NEVER  # earlier points are not this region's to write
    heard: int = 0  # the holder's last point, as a scan
    rivalled: int = 0  # scans in a row in which a neighbour wrote it under a younger id
    border: bool = False  # its changes go through the joiner
    past: Past | None = None  # until its first claim

    @property
    def seniority(self) -> tuple[int, str]:
        return self.born, self.id


@dataclass(slots=True)
class Local:
    """A local track in one scan. `rows` are its points, and `end` is the scan of the last."""

    change: TrackUpdate
    role: Role
    rows: Array
    end: int = 0
    outside: float = -np.inf  # how far the last point is past the borders

    @property
    def path(self) -> Array:
        return self.rows[:, (1, 2, 5)]

    @property
    def confirmed(self) -> bool:
        return self.change.state in ("confirmed", "ended")

    @property
    def open(self) -> bool:
        return self.change.state in ("tentative", "confirmed")
