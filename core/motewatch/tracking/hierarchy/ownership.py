"""Decide which region writes each track.

A region tracks all that it sees, but writes only the tracks that it holds. It follows those that
its neighbours hold, and takes one when it has come well onto its ground. The neighbour lets go on
reading that in the next note. Nothing waits for an answer, so a lost note only delays a step, and
meanwhile the joiner takes the newer holder's word.
"""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from motewatch.tracking.hierarchy.cut import Cut
from motewatch.tracking.hierarchy.matching import PATH_SCANS, match, parting_scan
from motewatch.tracking.hierarchy.messages import NEVER, Claim, Held, Inner, Note, Past
from motewatch.tracking.hierarchy.roles import NO_ROWS, Local, Role
from motewatch.tracking.hierarchy.writing import Writer
from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackUpdate

# Distances past a border, as shares of the margin.
_SLACK = 0.1  # a region starts and keeps tracks this far out, so a walk along a border stays put
_SPLICE = 0.35  # from here on, the new holder's points replace the old one's
_WRITING = 0.45  # farther out, too few of the sensors around a target are in view
_SPLICE_SCANS = 12
_RIVAL_SCANS = 3


class Ownership:
    """Turns the changes of one region's tracker into changes of the site's tracks."""

    def __init__(self, cut: Cut, region: int, period: float, prefix: str) -> None:
        self._region, self._cell, self._margin = region, cut.cell(region), cut.margin
        self._cell_of = cut.cell
        self._writer = Writer(region, self._cell, _WRITING * cut.margin)
        self._period, self._prefix = period, f"{prefix}r{region + 1}-"
        self._roles: dict[str, Role] = {}  # by the local tracker's id
        self._next_id = 1

    def settle(
        self, scan: int, changes: Sequence[TrackUpdate], notes: Sequence[Note]
    ) -> tuple[list[Local], Inner, list[Claim], Note]:
        """Return the local tracks, this region's changes, and its note."""
        tracks = self._read(changes)
        self._inherit(tracks)
        placed = [track for track in tracks.values() if len(track.rows)]
        near = [t for t in placed if t.outside > -self._margin or t.role.holder != self._region]
        claims = self._agree(scan, tracks, near, notes)
        for track in near:
            if track.role.holder is None and track.outside <= _SLACK * self._margin:
                self._start(scan, track)
            track.role.border |= track.outside > -self._margin
        inner, written = self._writer.changes(tracks)
        self._roles = {name: track.role for name, track in tracks.items() if track.open}
        return list(tracks.values()), inner, claims + written, self._writer.note(scan, near)

    def _read(self, changes: Sequence[TrackUpdate]) -> dict[str, Local]:
        tracks = {
            change.id: Local(
                change,
                self._roles.get(change.id) or Role(),
                getattr(change.points, "rows", NO_ROWS),
            )
            for change in changes
        }
        if placed := [track for track in tracks.values() if len(track.rows)]:
            last = np.array([track.rows[-1, :3] for track in placed])
            ends = np.rint(last[:, 0] / self._period).astype(np.int64).tolist()
            distances = self._cell.outside(last[:, 1:]).tolist()
            for track, end, outside in zip(placed, ends, distances, strict=True):
                track.end, track.outside = end, outside
        return tracks

    def _inherit(self, tracks: dict[str, Local]) -> None:
        """When the local tracker merges two tracks, let the id that matters go on."""
        for track in tracks.values():
            if track.change.merged_into is None:
                continue
            heir = tracks[track.change.merged_into]
            own, other = track.role, heir.role
            if own.holder != self._region:
                swap = own.holder is not None and other.holder is None
            elif other.holder != self._region:
                swap = own.border or heir.outside > -self._margin
            else:
                swap = own.epoch > 0 and own.seniority < other.seniority
            if swap:
                track.role, heir.role = other, own
                own.border = other.border = True

    def _agree(
        self, scan: int, tracks: dict[str, Local], near: list[Local], notes: Sequence[Note]
    ) -> list[Claim]:
        """Bring the roles into line with the notes. Returns the claims that end duplicates."""
        ranks: dict[str, tuple[int, int]] = {}
        held: dict[str, Held] = {}
        for note in notes:
            for each in note.held:
                if (rank := (each.epoch, note.region)) > ranks.get(each.id, (-1, -1)):
                    ranks[each.id], held[each.id] = rank, each
        for track in tracks.values():
            role = track.role
            if role.holder == self._region and role.id in held:
                if ranks[role.id] > (role.epoch, self._region):
                    (role.epoch, role.holder), role.heard = ranks[role.id], held[role.id].end
                else:
                    del held[role.id]
        paths, ids = [(t.end, t.path) for t in near], [t.role.id for t in near]
        pairs = match(paths, ids, list(held.values()), 2 * self._margin)
        heard = {note.region: note for note in notes}
        paired, claims = {other.id for other in pairs.values()}, []
        for track in tracks.values():
            role = track.role
            if role.holder != self._region and (role.holder in heard or role.id in paired):
                role.holder = None
                # If the track that it followed goes on, their common past is written already.
                role.since = self._before(role.heard + 1) if role.id in held else NEVER
        for index, track in enumerate(near):
            role = track.role
            if (other := pairs.get(index)) is None:
                role.rivalled = 0
            else:
                holder = ranks[other.id][1]
                if role.holder == self._region:
                    if not self._must_yield(scan, track, other, heard[holder]):
                        continue
                    claims.append(self._give_up(track, other))
                track.role = Role(other.id, holder, other.epoch, other.born, heard=other.end)
                track.role.border = True
            if self._is_due(scan, track, other):
                self._take(track)
        return claims

    def _must_yield(self, scan: int, track: Local, other: Held, note: Note) -> bool:
        """Of two ids for one target the younger goes, unless it is settled or cannot hear."""
        role, slack = track.role, _SLACK * self._margin
        # The neighbour sees two targets, or the joiner has yet to learn of this one.
        if role.id in note.followed or role.past:
            role.rivalled = 0
            return False
        role.rivalled += 1
        if role.seniority < (other.born, other.id):
            return role.rivalled > _RIVAL_SCANS and track.outside > slack
        return scan - role.born <= PATH_SCANS or track.outside > -slack

    def _give_up(self, track: Local, other: Held) -> Claim:
        role, parted = track.role, parting_scan(track.end, track.path, other)
        if parted is None and role.seniority < (other.born, other.id):
            parted = other.end - len(other.path)
        since = NEVER if parted is None else self._before(parted + 1)
        change = TrackUpdate(role.id, "merged", 0.0, merged_into=other.id)
        return Claim(change, role.epoch, since)

    def _is_due(self, scan: int, track: Local, other: Held | None) -> bool:
        """Whether to take a track that is followed. `other` is None if its holder is not heard."""
        role, slack = track.role, _SLACK * self._margin
        if role.holder is None or role.holder == self._region or track.outside > slack:
            return False
        if not track.open or track.end <= role.heard:
            return False
        if not track.confirmed and (other is None or other.confirmed):
            return False
        if other and (other.end < scan - 1 or track.confirmed != other.confirmed):
            return True  # it does better here
        # Measured from the holder's ground: along another border it is well inside nobody's.
        places = np.array([track.path[-1], other.path[-1] if other else track.path[-1]])
        seen_here, seen_there = self._cell_of(role.holder).outside(places).tolist()
        return bool(seen_here > slack and seen_there > -slack)

    def _take(self, track: Local) -> None:
        role = track.role
        first = track.end - min(self._run(track, _SPLICE), _SPLICE_SCANS) + 1
        first = max(min(first, role.heard + 1), track.end - len(track.rows) + 1)
        role.holder, role.epoch, role.since = self._region, role.epoch + 1, self._before(first)

    def _start(self, scan: int, track: Local) -> None:
        since, border = track.role.since, track.change.id in self._roles
        if (run := self._run(track, _WRITING)) < len(track.rows):
            since, border = max(since, self._before(track.end - run + 1)), True
        if since > track.rows[-1, 0]:
            return
        name = f"{self._prefix}{self._next_id}"
        self._next_id += 1
        track.role = Role(name, self._region, 0, scan, since, border=border, past=Past())

    def _run(self, track: Local, share: float) -> int:
        """Return how many points at a track's end are within this share of the margin."""
        within = self._cell.outside(track.rows[::-1, 1:3]) <= share * self._margin
        return len(within) if within.all() else int(within.argmin())

    def _before(self, scan: int) -> float:
        return (scan - 0.5) * self._period

    def save(self) -> State:
        roles = {name: astuple(role) for name, role in self._roles.items()}
        return {"next_id": self._next_id, "roles": roles}

    def restore(self, state: State) -> None:
        self._next_id = state["next_id"]
        self._roles = {name: Role(*fields) for name, fields in state["roles"].items()}
        for role in self._roles.values():
            role.past = role.past and Past(*role.past)
