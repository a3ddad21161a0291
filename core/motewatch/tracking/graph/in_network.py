"""The paper's in-network form, simulated: each mote knows its own bit, and talks to neighbours.

Tracking passes scores forward along the edges, scan by scan. Backtracking passes paths back along
the pointers that each mote has kept. No mote ever sees more than its neighbours' messages.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from motewatch.tracking.graph.network import Network
from motewatch.tracking.graph.pruning import Pruning


class Outcome(NamedTuple):
    path: list[int]  # empty if every path was pruned, or met a failed mote
    score: float
    tracking_messages: int
    backtracking_messages: int
    busy_motes: list[int]  # how many took part in each scan


class _Forward(NamedTuple):
    sender: int
    score: float  # with the step to the receiver
    detections: int


@dataclass
class _Mote:
    number: int
    log_start: float
    log_ratios: tuple[float, float]  # when silent, and when it fires
    ways: dict[int, float]  # the log chance of a step to each neighbour, and to itself
    came_from: dict[int, int] = field(default_factory=dict)  # by scan

    def hear(self, scan: int, messages: list[_Forward], fired: bool) -> tuple[float, int]:
        """Return the score and the detections of the best path that ends here."""
        best = max(messages, key=lambda message: message.score)
        self.came_from[scan] = best.sender
        return best.score + self.log_ratios[fired], best.detections + fired


def _motes(network: Network, failed: Collection[int]) -> dict[int, _Mote]:
    if len(network.shared) or network.turn_back < 1:
        raise ValueError("the in-network form is of first order, with no shared places")
    motes = {}
    for node in set(range(len(network.log_stay))) - set(failed):
        out = slice(network.first[node], network.first[node + 1])
        ways = dict(zip(network.ends[out].tolist(), network.log_move[out].tolist(), strict=True))
        ways[node] = float(network.log_stay[node])
        ratios = float(network.log_silent[node]), float(network.log_fired[node])
        motes[node] = _Mote(node, float(network.log_start[node]), ratios, ways)
    return motes


def run_in_network(
    network: Network,
    scans: Iterable[Collection[int]],
    pruning: Pruning,
    failed: Collection[int] = (),
) -> Outcome:
    """Track one target, given the sensors that fired in each scan. `failed` motes do nothing."""
    motes = _motes(network, failed)
    mail = {number: [_Forward(-1, mote.log_start, 0)] for number, mote in motes.items()}
    scores: dict[int, float] = {}
    sent, busy = 0, []
    for scan, fired in enumerate(scans):
        age = scan % (pruning.horizon or scan + 1) + 1
        arrived, mail, scores = mail, defaultdict(list), {}
        for number in arrived.keys() & motes.keys():
            score, detections = motes[number].hear(scan, arrived[number], number in fired)
            if detections >= pruning.threshold(age):
                scores[number], detections = score, detections * (age != pruning.horizon)
                for neighbour, log_chance in motes[number].ways.items():
                    mail[neighbour].append(_Forward(number, score + log_chance, detections))
                    sent += neighbour != number
        busy.append(len(arrived.keys() & motes.keys()))
    score, path, sent_back = _backtrack(motes, scores, len(busy))
    return Outcome(path, score, sent, sent_back, busy)


def _backtrack(
    motes: dict[int, _Mote], scores: dict[int, float], scan_count: int
) -> tuple[float, list[int], int]:
    """Each mote passes on the best path that reached it. The last ones answer the base."""
    held, sent = {number: (score, [number]) for number, score in scores.items()}, 0
    for scan in range(scan_count - 1, 0, -1):
        received: dict[int, tuple[float, list[int]]] = {}
        for number, (score, path) in held.items():
            before = motes[number].came_from[scan]
            sent += before != number
            if before not in received or score > received[before][0]:
                received[before] = score, [before, *path]
        held = received
    score, path = max(held.values(), default=(float("-inf"), []))
    return score, path, sent + len(held)
