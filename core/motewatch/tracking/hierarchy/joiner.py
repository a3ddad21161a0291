"""Put the regions' parts together into the site's updates."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from pydantic import TypeAdapter

from motewatch.site import Site
from motewatch.tracking.hierarchy.cut import Cut
from motewatch.tracking.hierarchy.folding import Folded, fold, then
from motewatch.tracking.hierarchy.messages import Claim, Part, encode
from motewatch.tracking.hierarchy.seams import Seam
from motewatch.tracking.mcmcda.window import DEFAULT_WINDOW_SCANS
from motewatch.tracking.state import pack, unpack
from motewatch.tracking.updates import TrackUpdate, Update

# Ids of closed tracks are kept while a region that may still write them is behind.
MAX_CLOSED_IDS = 100_000
# How long a track is kept open for a neighbour that is behind, and may have taken it.
_PATIENCE_SCANS = 300

_SEAMS = TypeAdapter(dict[str, Seam])


class Joined(NamedTuple):
    """An update, as its `outline` and the parts whose inner changes belong in it as they are."""

    outline: Update
    parts: Sequence[Part]

    def update(self) -> Update:
        inner = [change for part in self.parts for change in part.read_inner().changes]
        return self.outline._replace(tracks=[*self.outline.tracks, *inner])

    def encode(self) -> bytes:
        """Return the JSON of `update()`, without reading the inner changes."""
        time, tracks, *rest = self.outline
        lists = encode(tracks), *(part.inner_json() for part in self.parts)
        changes = b",".join(each[1:-1] for each in lists if len(each) > 2)
        return b"[%b,[%b],%b" % (encode(time), changes, encode(rest)[1:])


class Joiner:
    """Has the last word on who writes a track, so its updates keep `TrackUpdate`'s promises.

    It needs every part of each region, in order, but takes them however late.
    """

    def __init__(self, site: Site, cut: Cut, *, prefix: str = "") -> None:
        self._fingerprint, self._prefix, self._period = cut.fingerprint, prefix, site.period
        self._neighbours = cut.neighbours
        self._window = site.mcmcda.window or DEFAULT_WINDOW_SCANS
        self._reached: list[int | None] = [None] * cut.count
        self._seams: dict[str, Seam] = {}  # by the id that the regions use
        self._closed: dict[str, tuple[int, int, int]] = {}  # epoch, holder and scan
        self.handoffs = self._dropped = self._renamed = 0

    def join(self, head: Update, parts: Iterable[Part]) -> Joined:
        """Return the update for a deal's `head`, from the parts that have come since the last."""
        fresh = self._fresh(parts)
        by_region = defaultdict(list)
        for part in fresh:
            by_region[part.region].append(part)
        whole = [each[0] for each in by_region.values() if len(each) == 1]
        folded = fold(p.read_inner() for each in by_region.values() if len(each) > 1 for p in each)
        changed: dict[str, Seam] = {}  # by published id
        for scan, group in groupby(fresh, lambda part: part.scan):
            self._apply(scan, list(group), folded, changed)
        finished = any(part.border.last for part in fresh) and len(set(self._reached)) == 1
        for name, seam in list(self._seams.items()):
            if finished or self._is_over(seam):
                seam.close()
                changed[seam.id] = seam
                self._retire(name, self._reached[seam.holder] or 0)
        self._forget()
        self._dropped += sum(part.border.dropped for part in fresh)
        outline = head._replace(
            tracks=self._publish(changed, folded),
            degraded=any(part.border.degraded for part in fresh),
            counts=head.counts._replace(dropped=head.counts.dropped + self._dropped),
            faults=[fault for part in fresh for fault in part.border.faults],
        )
        return Joined(outline, whole)

    def _fresh(self, parts: Iterable[Part]) -> list[Part]:
        fresh = []
        for part in sorted(parts, key=lambda part: (part.scan, part.region)):
            if (reached := self._reached[part.region]) is None or part.scan > reached:
                self._reached[part.region] = part.scan
                fresh.append(part)
        return fresh

    def _apply(
        self, scan: int, parts: list[Part], folded: Folded, changed: dict[str, Seam]
    ) -> None:
        regions = {part.region for part in parts}
        for each in self._seams.values():
            each.idle_scans += each.holder in regions
        horizon = (scan - self._window + 1.5) * self._period
        claims = [(claim, part.region) for part in parts for claim in part.border.claims]
        # The newest holder first, so that the one before it cannot end the track under it.
        for claim, region in sorted(claims, key=lambda each: (-each[0].epoch, -each[1])):
            if seam := self._seam_for(claim, region, folded, changed):
                self.handoffs += seam.state == "confirmed" and claim.epoch > seam.epoch
                seam.write(claim, region, horizon)
                changed[seam.id] = seam
                if not seam.open:
                    self._retire(claim.change.id, scan)
        for part in parts:
            for name, evidence in part.border.evidence:
                if seam := self._seams.get(name):
                    seam.evidence += evidence

    def _is_over(self, seam: Seam) -> bool:
        """Whether nobody writes a track any more, nor may be found to have taken it."""
        if not (seam.ending or seam.idle_scans > 1):
            return False
        reached = self._reached[seam.holder] or 0
        let_go = reached - seam.idle_scans + (not seam.ending)
        others = (self._reached[region] for region in self._neighbours(seam.holder))
        behind = any(scan is None or scan < let_go for scan in others)
        return seam.idle_scans > (
            _PATIENCE_SCANS if behind else -1 if seam.ending else self._window
        )

    def _seam_for(
        self, claim: Claim, region: int, folded: Folded, changed: dict[str, Seam]
    ) -> Seam | None:
        """Return the track that a claim changes, or None if it has been overtaken."""
        name, rank = claim.change.id, (claim.epoch, region)
        seam, closed = self._seams.get(name), self._closed.get(name)
        if claim.past:
            first = Seam(name, claim.epoch, region, **claim.past._asdict())
            if name in folded:  # its inner changes have not been published either
                first.end = folded[name][1]
            if seam is None and closed is None:
                return self._seams.setdefault(name, first)
            # A neighbour's claim came first, and the track goes on under another id.
            first.write(claim, region, 0.0)
            if first.open:
                first.close()
            changed[name] = first
            return None
        if seam:
            return seam if rank >= (seam.epoch, seam.holder) else None
        if (closed and rank <= closed[:2]) or not claim.change.points:
            return None
        self._renamed += 1
        seam = self._seams[name] = Seam(f"{self._prefix}j-{self._renamed}", *rank)
        return seam

    def _retire(self, name: str, scan: int) -> None:
        seam = self._seams.pop(name)
        self._closed.pop(name, None)
        self._closed[name] = seam.epoch, seam.holder, scan

    def _forget(self) -> None:
        reached = [scan for scan in self._reached if scan is not None]
        if len(reached) == len(self._reached):
            oldest = min(reached) - 2 * self._window
            self._closed = {name: was for name, was in self._closed.items() if was[2] > oldest}
        if len(self._closed) > MAX_CLOSED_IDS:
            self._closed = dict(list(self._closed.items())[-MAX_CLOSED_IDS:])

    def _publish(self, changed: dict[str, Seam], folded: Folded) -> list[TrackUpdate]:
        changes = []
        for seam in changed.values():
            heir = self._seams.get(seam.heir or "") if seam.state == "merged" else None
            change = seam.publish(heir.id if heir else None)
            if seam.id in folded:
                earlier, end = folded.pop(seam.id)
                change = then(earlier, change, end)
            changes.append(change)
        return changes + [change for change, _ in folded.values()]

    def save(self) -> bytes:
        state = {
            "reached": self._reached,
            "seams": _SEAMS.dump_python(self._seams, mode="json"),
            "closed": self._closed,
            "counts": (self.handoffs, self._dropped, self._renamed),
        }
        return pack(self._fingerprint, {"joiner": state})

    def restore(self, state: bytes) -> None:
        saved = unpack(self._fingerprint, state)["joiner"]
        self._reached, self._seams = saved["reached"], _SEAMS.validate_python(saved["seams"])
        self._closed = {name: (a, b, c) for name, (a, b, c) in saved["closed"].items()}
        self.handoffs, self._dropped, self._renamed = saved["counts"]
