"""Find patches by cutting parallel lines wherever they cross the rim of a footprint.

A patch is the set of points with one signature: the same sensors see them. It may lie in several
pieces. Each footprint has a random 64-bit key, and a signature is the sum of the keys, so a running
sum along a line names every piece of it. The cuts are exact: only the ground between the lines
goes unseen, and sizes therefore err on the small side.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from motewatch.planning.footprints import Floats, Indices

Keys = NDArray[np.uint64]

# Rims that meet in one point leave pieces of this share of a line, made by rounding alone.
_ROUNDING = 1e-10


class Crossings(NamedTuple):
    """Where lines enter or leave footprints."""

    lines: Indices
    places: Floats
    changes: Keys  # the footprint's key on entering, and its negative on leaving


class Runs(NamedTuple):
    """Pieces of lines with one signature each, in order of line and place."""

    lines: Indices
    starts: Floats
    ends: Floats
    signatures: Keys  # 0 where no footprint reaches


def region_keys(count: int) -> Keys:
    return np.random.default_rng(0).integers(1, 2**64, count, dtype=np.uint64)


def chord_crossings(lines: Indices, middles: Floats, half_chords: Floats, keys: Keys) -> Crossings:
    places = np.concatenate([middles - half_chords, middles + half_chords])
    return Crossings(np.tile(lines, 2), places, np.concatenate([keys, -keys]))


def cut_lines(starts: Floats, ends: Floats, *crossings: Crossings) -> Runs:
    """Cut the lines, of which line i runs from `starts[i]` to `ends[i]`."""
    every = np.arange(len(starts))
    tips = Crossings(
        np.tile(every, 2), np.concatenate([starts, ends]), np.zeros(2 * len(every), np.uint64)
    )
    lines, places, changes = map(np.concatenate, zip(tips, *crossings, strict=True))
    places = places.clip(starts[lines], ends[lines])
    longest = (ends - starts).max()
    # One sort key for line and place is several times faster than two.
    order = np.argsort(lines + (places - starts[lines]) / (2 * longest))
    lines, places, signatures = lines[order], places[order], changes[order].cumsum()
    kept = np.flatnonzero((np.diff(lines) == 0) & (np.diff(places) > _ROUNDING * longest))
    return Runs(lines[kept], places[kept], places[kept + 1], signatures[kept])


class Patches:
    """Runs, grouped by signature. `across` holds each line's coordinates other than the first."""

    def __init__(self, runs: Runs, across: Floats) -> None:
        order = np.argsort(runs.signatures)
        signatures = runs.signatures[order]
        first = np.concatenate([[True], signatures[1:] != signatures[:-1]])
        self._bounds = np.append(np.flatnonzero(first), len(order))
        self._starts, self._ends = runs.starts[order], runs.ends[order]
        self._across = across[runs.lines[order]]
        self.of_run = np.empty(len(order), np.intp)
        self.of_run[order] = first.cumsum() - 1

    def widths(self, directions: Floats) -> Floats:
        """Return each patch's greatest width along unit vectors whose first part is not negative.

        With enough directions, that is its diameter.
        """
        firsts = self._bounds[:-1]
        widths = np.zeros(len(firsts))
        for along, *other in directions:
            # width = max(p . u) - min(p . u)
            shift = self._across.dot(other)
            high = np.maximum.reduceat(self._ends * along + shift, firsts)
            low = np.minimum.reduceat(self._starts * along + shift, firsts)
            np.maximum(widths, high - low, out=widths)
        return widths

    def outline(self, patch: int) -> Floats:
        """Return the ends of a patch's runs."""
        rows = slice(*self._bounds[patch : patch + 2])
        along = np.concatenate([self._starts[rows], self._ends[rows]])
        return np.column_stack([along, np.tile(self._across[rows], (2, 1))])


def half_circle(count: int) -> Floats:
    """Return directions for `Patches.widths` in the plane."""
    angles = np.pi * (np.arange(count) / count - 0.5)
    return np.column_stack([np.cos(angles), np.sin(angles)])
