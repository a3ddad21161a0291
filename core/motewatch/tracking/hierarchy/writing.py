"""Say what a region holds: in changes for the joiner, and in a note for its neighbours."""

from dataclasses import replace

import numpy as np

from motewatch.tracking.hierarchy.cut import Cell
from motewatch.tracking.hierarchy.matching import PATH_SCANS
from motewatch.tracking.hierarchy.messages import NEVER, Claim, Held, Inner, Note, Past
from motewatch.tracking.hierarchy.roles import Local
from motewatch.tracking.updates import TrackUpdate


class Writer:
    """Leaves out a track's last points while they are over `limit` metres past the borders."""

    def __init__(self, region: int, cell: Cell, limit: float) -> None:
        self._region, self._cell, self._limit = region, cell, limit

    def changes(self, tracks: dict[str, Local]) -> tuple[Inner, list[Claim]]:
        held = [track for track in tracks.values() if track.role.holder == self._region]
        merges = [(t.role, tracks[into].role) for t in held if (into := t.change.merged_into)]
        # The joiner has to see both sides of a merge, or neither.
        for role, heir in merges:
            heir.border |= role.border or heir.holder != self._region
        for role, heir in merges:
            role.border |= heir.border
        changes, ends, claims = [], [], []
        for track in held:
            role, change = track.role, track.change
            into = tracks[change.merged_into].role.id if change.merged_into else None
            change = TrackUpdate(role.id, *change[1:6], into)
            if role.border or role.past is None:
                claims.append(self._claim(track, change))
                continue
            changes.append(change)
            ends.append(role.past.end)
            if len(track.rows):
                final = change.final_count
                until = float(track.rows[final - 1, 0]) if final else role.past.final_until
                role.past = Past(float(track.rows[-1, 0]), until, role.past.final_count + final)
        return Inner(changes, ends), claims

    def _claim(self, track: Local, change: TrackUpdate) -> Claim:
        role, rows = track.role, track.rows
        first, end = int(rows[:, 0].searchsorted(role.since)), len(rows)
        if track.outside > self._limit:
            within = np.flatnonzero(self._cell.outside(rows[:, 1:3]) <= self._limit)
            end = int(within[-1]) + 1 if len(within) else 0
        state, past, role.past = change.state, role.past, None
        claim = Claim(change, role.epoch, role.since, past)
        if end < change.final_count:  # it has left for good, and no neighbour has taken it
            state = "ended" if track.confirmed else "withdrawn"
            track.role = replace(role, holder=None, since=NEVER)
        points = change.points[first:end]
        final = min(max(change.final_count - first, 0), len(points))
        return claim._replace(change=change._replace(state=state, points=points, final_count=final))

    def note(self, scan: int, near: list[Local]) -> Note:
        held, followed = [], []
        for track in near:
            role = track.role
            if not track.open or role.holder is None:
                continue
            if role.holder != self._region:
                followed.append(role.id)
            elif role.border:
                path = track.path[-PATH_SCANS:].round(3).tolist()
                rows = [(x, y, max(sigma, 1e-3)) for x, y, sigma in path]
                held.append(Held(role.id, role.epoch, role.born, track.confirmed, track.end, rows))
        return Note(self._region, scan, held, followed)
