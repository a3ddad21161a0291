"""A site that is cut into regions, its dealer, and the form of its run's checkpoint."""

import io
import zipfile
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch.traces import Row
from motewatch.tracking import Update, check_trackable
from motewatch.tracking.hierarchy import Cut, Deal, Dealer, cut_of
from motewatch.tracking.state import fingerprint
from motewatch_service.streams.regions import Saved


class CutSite(NamedTuple):
    """The library counts regions from 0. The service counts from 1, as 0 is the run itself."""

    site: Site
    cut: Cut
    fingerprint: str

    @classmethod
    def of(cls, site: Site) -> "CutSite | None":
        if (cut := cut_of(site)) is None:
            return None
        return cls(site, cut, fingerprint(site)[:16] + cut.fingerprint[:16])

    @property
    def regions(self) -> range:
        return range(1, self.cut.count + 1)

    def sensors_of(self, region: int) -> list[str]:
        own = (self.cut.owners == region - 1).nonzero()[0]
        return [self.site.sensors[index].id for index in own.tolist()]

    def load_kernels(self, on_compile: Callable[[], None]) -> None:
        """No tracker is made, as no process need hold that of the whole site."""
        check_trackable(self.site)
        from motewatch.tracking.kernels import announcing_compilation
        from motewatch.tracking.mcmcda import load_kernels

        with announcing_compilation(on_compile):
            load_kernels(self.site)


class Dealing:
    """A dealer in a tracker's place. Its updates have no tracks yet, and `deals` has the rest."""

    def __init__(self, site: CutSite) -> None:
        self._dealer = Dealer(site.site, site.cut)
        self.deals: list[Deal] = []

    def feed(self, rows: Iterable[Row]) -> None:
        self._dealer.feed(rows)

    def advance(self, time: float) -> list[Update]:
        return self._heads(self._dealer.advance(time))

    def finish(self) -> list[Update]:
        return self._heads(self._dealer.finish())

    def save(self) -> bytes:
        return self._dealer.save()

    def restore(self, state: bytes) -> None:
        self._dealer.restore(state)

    def _heads(self, deals: list[Deal]) -> list[Update]:
        self.deals += deals
        return [deal.head for deal in deals]


class RunState(NamedTuple):
    """All that tracks a cut site, after the order `number`."""

    number: int
    dealer: bytes
    joiner: bytes
    regions: Sequence[Saved]

    def pack(self) -> bytes:
        members = [b"%d" % self.number, self.dealer, self.joiner]
        members += (member for saved in self.regions for member in saved)
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for index, member in enumerate(members):
                archive.writestr(zipfile.ZipInfo(f"regions/{index}"), member)
        return buffer.getvalue()

    @classmethod
    def unpack(cls, packed: bytes) -> "RunState":
        try:
            with zipfile.ZipFile(io.BytesIO(packed)) as archive:
                names = (f"regions/{index}" for index in range(len(archive.namelist())))
                number, dealer, joiner, *rest = map(archive.read, names)
        except (zipfile.BadZipFile, KeyError):
            raise InputError("the tracker state is not that of a site with regions") from None
        return cls(int(number), dealer, joiner, list(map(Saved, rest[::2], rest[1::2])))
