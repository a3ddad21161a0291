"""What the tracker asks of each way of turning detections into position reports."""

from typing import Protocol

from motewatch.tracking.bits import Bits
from motewatch.tracking.kernels import Array
from motewatch.tracking.mcmcda.window import Window
from motewatch.tracking.state import State
from motewatch.tracking.updates import SensorFault


class Fusion(Protocol):
    window: Window
    bits: Bits

    @property
    def reach(self) -> Array:
        """For each sensor, how far away it may have sensed a target."""

    def fuse(self, scan: int, events: Array) -> int:
        """Bring the window's reports up to this scan. Returns how much input had to be dropped."""

    def associate(self) -> None:
        """Have the window's reports sorted into tracks, ready to be published."""

    def take_faults(self) -> list[SensorFault]:
        """Return the changes in the sensors' health since the last call."""

    def save(self) -> State: ...

    def restore(self, state: State) -> None: ...
