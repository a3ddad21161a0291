"""Who set off which sensor: a beam search over the ways to share detections among people.

Each hypothesis holds what `Habits` knows of every person, and when they were last heard. Two that
agree in all of that have the same future, so only the better is kept, as in Viterbi's algorithm.
"""

import math

import numpy as np

from motewatch.tracking.graph.habits import BEFORE, NODE, SETTLED, Habits
from motewatch.tracking.kernels import Array
from motewatch.tracking.state import State

MAX_PEOPLE = 200
NOBODY = -1

_WIDTH, _DEPTH = 64, 16.0  # hypotheses, and nats behind the best
_PERSON = SETTLED + 1


class Assignments:
    """A person is known by the number of their first detection. Hypotheses are kept best first."""

    def __init__(self, habits: Habits, count: int | None) -> None:
        self._habits, self._most = habits, min(count or MAX_PEOPLE, MAX_PEOPLE)
        self._scores = np.zeros(1)
        self._people = np.zeros((1, 0, _PERSON + 1), np.int64)  # (hypothesis, slot)
        self._times = np.zeros((1, 0))
        self.owners = np.zeros((1, 0), np.int64)  # (hypothesis, open detection)

    @property
    def present(self) -> set[int]:
        """The people whom some hypothesis may still hear from."""
        return set(self._people[..., _PERSON].ravel().tolist()) - {NOBODY}

    @property
    def is_full(self) -> bool:
        return bool((self._people[0, :, _PERSON] != NOBODY).sum() == MAX_PEOPLE)

    def let_go(self, time: float) -> None:
        """Take those who have been silent for too long as gone."""
        if self._habits.longest_gap == math.inf:
            return
        gone = (self._people[..., _PERSON] != NOBODY) & (
            time - self._times > self._habits.longest_gap
        )
        if gone.any():
            self._scores += gone.sum(1) * math.log(self._habits.p_leave)
            self._people[gone] = NOBODY
            used = (self._people[..., _PERSON] != NOBODY).any(0)
            self._people, self._times = self._people[:, used], self._times[:, used]

    def delay(self, seconds: float) -> None:
        """Count a stretch without data as no silence."""
        self._times += seconds

    def add(
        self, number: int, time: float, sensor: int, on: Array, log_birth: float, log_false: float
    ) -> None:
        """Extend each hypothesis by a detection: someone's, a newcomer's, or a false alarm."""
        if self._people.shape[1] < self._most and (self._people[..., 0] != NOBODY).all(1).any():
            self._people = np.pad(self._people, ((0, 0), (0, 1), (0, 0)), constant_values=NOBODY)
            self._times = np.pad(self._times, ((0, 0), (0, 1)))
        people, habits = self._people, self._habits
        nodes, gaps = people[..., NODE], np.maximum(time - self._times, 0)
        empty = nodes == NOBODY
        gains = habits.log_density(sensor, people, gaps, on)
        gains[empty] = -np.inf
        with_room = np.flatnonzero(empty.any(1))
        gains[with_room, empty[with_room].argmax(1)] = log_birth
        gains = np.column_stack([gains, np.full(len(gains), log_false)])

        # Hypotheses are ranked as of now, so each also pays for those whom it leaves unheard.
        silence = np.where(empty, 0, habits.log_silence(people, gaps))
        ranks = (self._scores + silence.sum(1))[:, None] + gains
        ranks[:, :-1] -= silence
        order = np.argsort(-ranks.ravel(), kind="stable")[: 2 * _WIDTH]
        order = order[ranks.ravel()[order] > ranks.max() - _DEPTH]
        parents, slots = np.divmod(order, ranks.shape[1])

        people, times = people[parents], self._times[parents]
        rows = np.flatnonzero(slots < people.shape[1])
        heard = people[rows, slots[rows]]
        heard[:, SETTLED] = heard[:, NODE] == sensor
        heard[:, BEFORE] = np.where(heard[:, NODE] == sensor, heard[:, BEFORE], heard[:, NODE])
        heard[:, _PERSON] = np.where(heard[:, NODE] == NOBODY, number, heard[:, _PERSON])
        heard[:, NODE] = sensor
        people[rows, slots[rows]], times[rows, slots[rows]] = heard, time
        owners = np.full(len(order), NOBODY)
        owners[rows] = heard[:, _PERSON]

        kept = _distinct(people, times)[:_WIDTH]
        scores = self._scores[parents] + gains[parents, slots]
        self._scores, self._people, self._times = (
            scores[kept] - scores[0],
            people[kept],
            times[kept],
        )
        self.owners = np.column_stack([self.owners[parents], owners])[kept]

    def commit(self, least: int) -> list[int]:
        """Return and fix the best owners of the oldest detections: those agreed on, or `least`."""
        agreeing = (self.owners[:, :least] == self.owners[0, :least]).all(1)
        self._scores, self._people = self._scores[agreeing], self._people[agreeing]
        self._times, owners = self._times[agreeing], self.owners[agreeing]
        count = int(np.append((owners != owners[0]).any(0), True).argmax())
        self.owners = owners[:, count:]
        committed: list[int] = owners[0, :count].tolist()
        return committed

    def save(self) -> State:
        return {name: getattr(self, name) for name in ("_scores", "_people", "_times", "owners")}

    def restore(self, state: State) -> None:
        for name, array in state.items():
            setattr(self, name, array)


def _distinct(people: Array, times: Array) -> Array:
    """Return the first hypothesis of each set that differ only in who is who."""
    keys = times.view(np.int64) * 1_000_003 + people[..., NODE] * 2_097_169 + people[..., BEFORE]
    keys = 2 * keys + people[..., SETTLED]
    keys = (keys ^ (keys >> 31)) * 0x2545F4914F6CDD1D
    keys = np.where(people[..., NODE] == NOBODY, 0, keys ^ (keys >> 29)).sum(1)
    return np.sort(np.unique(keys, return_index=True)[1])
