"""Run a cut site as the service does: through bytes, with holes and restarts."""

from pydantic import TypeAdapter

from motewatch import Update
from motewatch.site.regions import Regions
from motewatch.traces import deliveries
from motewatch.tracking.hierarchy import (
    Dealer,
    Joiner,
    Note,
    Order,
    Part,
    create_region_tracker,
    cut_of,
)

_UPDATE = TypeAdapter(Update)


def cut_up(site, **table):
    return site.model_copy(update={"regions": Regions(**table or {"grid": (2, 2)})})


def never(*_):
    return False


class Rig:
    """`unheard(scan, writer, reader)` loses a note, and `late(scan, region)` holds a part back."""

    def __init__(self, site, unheard=never, late=never, prefix=""):
        self.site, self.cut, self.unheard, self.late = site, cut_of(site), unheard, late
        self.prefix = prefix
        self.dealer, self.joiner, *self.regions = self._build(seed=5)
        self.notes, self.parts, self._waiting = [], [], []

    def _build(self, seed):
        site, cut, prefix = self.site, self.cut, self.prefix
        regions = (
            create_region_tracker(site, cut, n, seed=seed, evidence=True, prefix=prefix)
            for n in range(cut.count)
        )
        return [Dealer(site, cut), Joiner(site, cut, prefix=prefix), *regions]

    def run(self, rows, restarting=False):
        spares = self._build(seed=99) if restarting else []
        for delivery in deliveries(rows, self.site.period):
            self.dealer.feed(delivery.rows)
            if spares:
                running = [self.dealer, self.joiner, *self.regions]
                for old, new in zip(running, spares, strict=True):
                    new.restore(old.save())
                (self.dealer, self.joiner, *self.regions), spares = spares, running
            yield from map(self._close, self.dealer.advance(delivery.clock))
        yield from map(self._close, self.dealer.finish())

    def _close(self, deal):
        notes = []
        for number, (region, order) in enumerate(zip(self.regions, deal.orders, strict=True)):
            heard = [n for n in self.notes if not self.unheard(n.scan, n.region, number)]
            part, note = region.close(Order.decode(order.encode()), heard)
            notes.append(Note.decode(note.encode()))
            self.parts.append(Part.decode(part.encode()))
            self._waiting.append(self.parts[-1])
        self.notes = notes
        late = {n for n in range(self.cut.count) if not deal.last and self.late(deal.scan, n)}
        come = [part for part in self._waiting if part.region not in late]
        self._waiting = [part for part in self._waiting if part.region in late]
        return _UPDATE.validate_json(self.joiner.join(deal.head, come).encode())


def down(region, scans):
    """Return the arguments of a `Rig` in which a region is behind for some scans."""
    return {
        "unheard": lambda scan, writer, _: writer == region and scan in scans,
        "late": lambda scan, writer: writer == region and scan in scans,
    }


def random_holes(random, until, count=4):
    """Return the arguments of a `Rig` whose notes and parts fail apart, in runs of any length."""

    def runs():
        starts, lengths = random.integers(0, until, 4), random.choice([1, 2, 5, 15, 45], 4)
        return {
            s for a, n in zip(starts, lengths, strict=True) for s in range(a, min(a + n, until))
        }

    lost = {(a, b): runs() for a in range(count) for b in range(count)}
    behind = [runs() for _ in range(count)]
    return {
        "unheard": lambda scan, writer, reader: scan in lost[writer, reader],
        "late": lambda scan, region: scan in behind[region],
    }


def plain(updates):
    """Return updates in a form that compares alike whatever sequences they hold."""
    return [
        (
            u._replace(tracks=(), unknown_sensors=list(u.unknown_sensors), faults=list(u.faults))[
                :6
            ],
            [c._replace(points=list(c.points), evidence=list(c.evidence)) for c in u.tracks],
        )
        for u in updates
    ]
