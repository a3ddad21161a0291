"""Give the partition's tracks lasting ids, and turn them into updates.

A name follows the reports that carried it. After a split the larger part keeps it, after a
merge the larger part's name goes on, and final points always keep theirs.
"""

import math
from dataclasses import astuple, dataclass

from motewatch.tracking.kernels import Array
from motewatch.tracking.mcmcda.points import Points
from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackState, TrackUpdate

# Log odds at which a track is confirmed, and below which one that closes is withdrawn after all.
CONFIRM_SCORE = 1.5
KEEP_SCORE = 2.0


@dataclass(slots=True)
class _Published:
    id: str
    last_scan: int
    confirmed: bool = False
    final_count: int = 0


class Names:
    def __init__(self) -> None:
        self._next_name = self._next_id = 1
        # A track gets its id when it first has a point to show, so ids have few gaps.
        self._published: dict[int, _Published] = {}

    def assign(self, track_count: int, claims: list[list[int]]) -> list[int]:
        """Return each track's name, given (strength, track, name) claims."""
        names, taken = [0] * track_count, set()
        for _, track, name in sorted(claims, key=lambda claim: (-claim[0], claim[2])):
            if not names[track] and name not in taken:
                names[track] = name
                taken.add(name)
        for track in range(track_count):
            if not names[track]:
                names[track] = self._next_name
                self._next_name += 1
        return names

    def updates(
        self, summaries: Array, names: list[int], claims: list[list[int]], rows: Array
    ) -> list[TrackUpdate]:
        """Return an update for each track that has been shown, or has a point to show now."""
        updates, ids = [], {}
        before, self._published = self._published, {}
        for track, summary in enumerate(summaries.tolist()):
            _, score, first, count, final_count, last_scan, closed = summary
            known = before.pop(names[track], None)
            if known is None:
                if not count:
                    continue
                known = _Published(str(self._next_id), last_scan - count)
                self._next_id += 1
            ids[track] = known.id
            known.confirmed |= score > CONFIRM_SCORE and count > 0
            known.final_count += final_count
            confidence = 1 / (1 + math.exp(-max(score, -30)))
            state: TrackState = "confirmed" if known.confirmed else "tentative"
            if not closed:
                self._published[names[track]] = known
            elif known.confirmed and score > KEEP_SCORE and known.final_count > 1:
                state = "ended"
            else:
                updates.append(TrackUpdate(known.id, "withdrawn", confidence))
                continue
            new_count = min(max(last_scan - known.last_scan, 0), count)
            if count:
                known.last_scan = last_scan
            points = Points(rows, first, first + count)
            updates.append(TrackUpdate(known.id, state, confidence, points, final_count, new_count))
        heirs = {name: ids.get(track) for _, track, name in sorted(claims)} if before else {}
        for name, known in before.items():
            heir = heirs.get(name)
            state = "merged" if heir else "withdrawn"
            updates.append(TrackUpdate(known.id, state, 0.0, merged_into=heir))
        return updates

    def save(self) -> State:
        published = [[name, *astuple(known)] for name, known in self._published.items()]
        return {"next_name": self._next_name, "next_id": self._next_id, "published": published}

    def restore(self, state: State) -> None:
        self._next_name, self._next_id = state["next_name"], state["next_id"]
        self._published = {name: _Published(*rest) for name, *rest in state["published"]}
