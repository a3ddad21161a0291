"""One target's Viterbi decoder, with the memory that it needs."""

import numpy as np

from motewatch.tracking.graph.network import Network
from motewatch.tracking.graph.pruning import Pruning
from motewatch.tracking.graph.viterbi import LIVE, MAX_OPEN_SCANS, SIZES, Scratch, advance
from motewatch.tracking.kernels import grown
from motewatch.tracking.state import State


class Search:
    """What the decoders of a site's targets share."""

    def __init__(self, network: Network, pruning: Pruning, beam: float) -> None:
        self.network, self.pruning, self.beam = network, pruning, beam
        self.state_count = len(network.log_stay) + len(network.ends) * (network.turn_back < 1)
        self.most_ways = 1 + int(np.diff(network.first).max())
        self.scratch = Scratch(
            np.zeros(len(network.log_fired), np.uint8),
            np.full(self.state_count, -1, np.int32),
            np.zeros(MAX_OPEN_SCANS + 1, np.int32),
        )


class Decoder:
    def __init__(self, search: Search) -> None:
        self._search, self._age = search, 0
        self._sizes = np.zeros(1, SIZES)
        self._record = self._sizes[0]
        self.live_count = self._step_count = 0
        self._live, self._trail = np.zeros((2, 8), LIVE), np.zeros((8, 3), np.int32)

    @property
    def node(self) -> int:
        """Where the best path is now."""
        return int(self._live[0, 0]["node"])

    def step(self, fired: list[int]) -> tuple[list[int], int]:
        """Return the nodes of the best path since its last final one, and how many are now final.

        Under a beam, the first scan must have a sensor that fired.
        """
        search, live, steps = self._search, self.live_count, self._step_count
        room = live * search.most_ways + len(fired) if live or search.beam else search.state_count
        room = min(room, search.state_count) + 1
        if room > self._live.shape[1]:
            # Not `np.stack`, whose copy of the dtype makes every call of the kernel slower.
            self._live, old = np.zeros((2, 2 * room), LIVE), self._live
            self._live[0, :live] = old[0, :live]
        if steps + room > len(self._trail):
            self._trail = grown(self._trail, 2 * (steps + room))
        if self._age == search.pruning.horizon:
            self._age, self._live["detections"] = 0, 0
        self._age += 1
        least, sensors = search.pruning.threshold(self._age), np.array(fired, np.int64)
        own = self._record, self._live, self._trail
        sizes = advance(search.network, search.scratch, *own, sensors, search.beam, least)
        final, rest, self.live_count, self._step_count = sizes
        return search.scratch.path[: final + rest].tolist(), final

    def save(self) -> State:
        used = {"live": self._live[0, : self.live_count], "trail": self._trail[: self._step_count]}
        return used | {"sizes": self._sizes, "age": self._age}

    def restore(self, state: State) -> None:
        self._sizes[:], self._age = state["sizes"], state["age"]
        self.live_count, self._step_count = len(state["live"]), len(state["trail"])
        self._live = np.zeros((2, len(state["live"]) + 1), LIVE)
        self._live[0, :-1], self._trail = state["live"], state["trail"].copy()
