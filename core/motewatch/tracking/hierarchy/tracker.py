"""All the regions of a site in one process, where no note is ever missing."""

from collections.abc import Iterable

import numpy as np

from motewatch.site import Site
from motewatch.traces import Row
from motewatch.tracking.hierarchy.cut import Cut
from motewatch.tracking.hierarchy.dealer import Deal, Dealer
from motewatch.tracking.hierarchy.joiner import Joiner
from motewatch.tracking.hierarchy.messages import Note
from motewatch.tracking.hierarchy.region import RegionTracker
from motewatch.tracking.state import pack, unpack
from motewatch.tracking.updates import Learned, Update


class CutTracker:
    """A `Tracker` that is a dealer, a tracker for each region and a joiner."""

    def __init__(self, site: Site, cut: Cut, *, seed: int = 0, evidence: bool = False) -> None:
        self._cut, self._dealer, self._joiner = cut, Dealer(site, cut), Joiner(site, cut)
        self._regions = [RegionTracker(site, cut, n, seed, evidence) for n in range(cut.count)]
        self._notes: list[Note] = []

    @property
    def handoffs(self) -> int:
        return self._joiner.handoffs

    def feed(self, rows: Iterable[Row]) -> None:
        self._dealer.feed(rows)

    def advance(self, time: float) -> list[Update]:
        return [self._close(deal) for deal in self._dealer.advance(time)]

    def finish(self) -> list[Update]:
        return [self._close(deal) for deal in self._dealer.finish()]

    def _close(self, deal: Deal) -> Update:
        notes = self._notes
        results = [
            region.close(order, [notes[n] for n in self._cut.neighbours(number)] if notes else ())
            for number, (region, order) in enumerate(zip(self._regions, deal.orders, strict=True))
        ]
        self._notes = [note for _, note in results]
        return self._joiner.join(deal.head, [part for part, _ in results]).update()

    def learned(self, part: slice) -> list[Learned]:
        owners = self._cut.owners
        if not len(wanted := np.arange(len(owners))[part]):
            return []
        first, end = int(wanted.min()), int(wanted.max()) + 1
        skipped = np.bincount(owners[:first], minlength=self._cut.count)
        figures: dict[int, Learned] = {}
        for region in np.unique(owners[wanted]).tolist():
            own = first + np.flatnonzero(owners[first:end] == region)
            found = self._regions[region].learned(
                slice(skipped[region], skipped[region] + len(own))
            )
            figures.update(zip(own.tolist(), found, strict=False))
        return [figures[index] for index in wanted.tolist()] if figures else []

    def _machines(self) -> list[Dealer | Joiner | RegionTracker]:
        return [self._dealer, self._joiner, *self._regions]

    def save(self) -> bytes:
        states = {
            str(number): np.frombuffer(machine.save(), np.uint8)
            for number, machine in enumerate(self._machines())
        }
        notes = [note.encode().decode() for note in self._notes]
        return pack(self._cut.fingerprint, {"machines": states, "notes": {"last": notes}})

    def restore(self, state: bytes) -> None:
        saved = unpack(self._cut.fingerprint, state)
        for number, machine in enumerate(self._machines()):
            machine.restore(saved["machines"][str(number)].tobytes())
        self._notes = [Note.decode(note.encode()) for note in saved["notes"]["last"]]
