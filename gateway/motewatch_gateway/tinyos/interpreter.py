"""What packets mean: detections, signs of life and text."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from motewatch.site import Site
from motewatch.traces import Detection
from motewatch_gateway.stream import MoteCounts
from motewatch_gateway.tinyos.packets import Packet
from motewatch_gateway.tinyos.stock import read_stock


@dataclass(slots=True)
class Heard:
    rows: list[Detection] = field(default_factory=list)
    identities: list[bytes] = field(default_factory=list)
    alive: list[str] = field(default_factory=list)
    heartbeats: int = 0
    duplicates: int = 0
    unmatched: Counter[tuple[int, int]] = field(default_factory=Counter)
    text: list[str] = field(default_factory=list)
    untimed: int = 0


class Interpreter:
    def __init__(self, site: Site) -> None:
        self.expected = "the stock message (type 77)"

    def read(
        self, station: str, packets: Sequence[tuple[Any, ...]], arrival: float | None
    ) -> Heard:
        heard = Heard()
        for packet in packets:
            message = read_stock(Packet(*packet[:5]))
            if message is None:
                heard.unmatched[packet[3], len(packet[4])] += 1
            elif message.heartbeat:
                heard.heartbeats += 1
                heard.alive.append(str(message.node))
            elif arrival is None:
                heard.untimed += 1
            else:
                time = arrival - message.age_seconds
                heard.rows.append(
                    Detection(time, str(message.node), min(message.value, 1), arrival)
                )
                heard.identities.append(packet[4][:5])
        return heard

    def take_counts(self) -> list[MoteCounts]:
        return []

    def describe(self, packet: tuple[Any, ...]) -> dict[str, object] | None:
        message = read_stock(Packet(*packet[:5]))
        return message._asdict() if message else None
