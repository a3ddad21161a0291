"""What happens in a simulation."""

from dataclasses import dataclass
from typing import Literal

from motewatch.errors import InputError


@dataclass(frozen=True)
class Scenario:
    """The traffic and the faults. Shares are from 0 to 1.

    `ideal` sensors do just what the site file says. `pir` sensors take its figures as nominal:
    their ranges differ and fade, they hold for a while, and their false alarms come in bursts.
    """

    targets: float = 3.0  # mean number present
    initial_targets: int = 0  # already under way in the first scan
    steady_targets: int = 0  # besides those, this many are well inside the site in every scan
    steady_gap: float = 0.0  # metres that the steady targets keep between them, where they can
    # erratic: stops and sharp turns. legs: straight stretches, each with its own speed
    motion: Literal["wander", "erratic", "straight", "legs"] = "wander"
    pairs: float = 0.0  # share of arrivals that are two targets side by side
    appear_inside: float = 0.0  # share of arrivals that start in the middle, not at the rim
    sensors: Literal["ideal", "pir"] = "ideal"
    dead: float = 0.0  # share of sensors that never report
    stuck: float = 0.0  # share of sensors that always do
    strength: float = 0.0  # if set, sensors read a strength that falls with this power of distance
    position_error: float = 0.0  # mean metres from where the site has a sensor to where it stands
    loss: float = 0.0  # share of packets lost
    max_delay_seconds: float = 0.0
    radio_range: float = 0.0  # if set, packets hop at most this many metres, to a supernode
    hop_loss: float = 0.0  # chance that a hop loses a packet
    hop_delay: float = 0.0  # chance that a hop holds a packet for a scan, and then for another
    tags: bool = False  # on a graph, detections say who was there
    backward: float = 0.5  # in a corridor, the share that enters at the last sensor

    def __post_init__(self) -> None:
        if not (0 <= self.hop_loss <= 1 and 0 <= self.hop_delay < 1):
            raise InputError("a hop's chances are from 0 to 1, and that of a delay is below 1")
        if (self.hop_loss or self.hop_delay) and not self.radio_range:
            raise InputError("loss and delay at each hop need a radio range")

    @property
    def has_delays(self) -> bool:
        return bool(self.max_delay_seconds or self.hop_delay)
