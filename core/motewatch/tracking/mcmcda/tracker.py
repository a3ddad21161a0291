"""The MCMCDA tracker: the round of work that each scan gets."""

from motewatch.site import Site
from motewatch.tracking.intake import Intake
from motewatch.tracking.mcmcda.aware.fusion import AwareFusion
from motewatch.tracking.mcmcda.evidence import Evidence
from motewatch.tracking.mcmcda.fusion import Fusion
from motewatch.tracking.mcmcda.leaders import LeaderFusion
from motewatch.tracking.mcmcda.paper_fusion import PaperFusion
from motewatch.tracking.mcmcda.positions import Positions
from motewatch.tracking.scanning import ScanningTracker, Stateful
from motewatch.tracking.updates import Learned, TrackUpdate, Update


def _choose_fusion(site: Site, seed: int) -> Fusion:
    if site.reports:
        return Positions(site, seed, site.reports)
    if site.mcmcda.strength == "paper":
        return LeaderFusion(site, seed)
    return PaperFusion(site, seed) if site.mcmcda.fusion == "paper" else AwareFusion(site, seed)


class McmcdaTracker(ScanningTracker):
    """Fuses detections into reports, associates them over a window, and publishes tracks."""

    def __init__(
        self, site: Site, *, seed: int = 0, evidence: bool = False, fusion: Fusion | None = None
    ) -> None:
        self._intake = Intake(site)
        super().__init__(site, self._intake)
        self._fusion = fusion or _choose_fusion(site, seed)
        self._window = self._fusion.window
        self._evidence = Evidence(site, self._window.depth) if evidence else None

    def learned(self, part: slice) -> list[Learned]:
        return self._fusion.learned(part) if isinstance(self._fusion, AwareFusion) else []

    def _may_skip(self) -> bool:
        return self._window.is_empty

    def _end_tracks(self, scan: int) -> Update:
        return self._update(scan, self._publish(closing=True), False)

    def _close_scan(self, scan: int) -> Update:
        fusion, window = self._fusion, self._window
        events = self._intake.take(scan, window.length)
        self._quiet_scans = 0 if len(events) else self._quiet_scans + 1
        window.model["newest"] = scan
        dropped = fusion.fuse(scan, events) + fusion.bits.count_swamped(events)
        self._intake.dropped += dropped
        if self._evidence:
            self._evidence.hold(scan, events)
        fusion.associate()
        return self._update(
            scan, self._publish(closing=False), dropped > 0 or fusion.bits.is_swamped(scan)
        )

    def _publish(self, closing: bool) -> list[TrackUpdate]:
        published = self._window.publish(closing=closing)
        if self._evidence:
            return self._evidence.attach(published, self._fusion.reach)
        return published

    def _update(self, scan: int, tracks: list[TrackUpdate], degraded: bool) -> Update:
        intake, time = self._intake, self._time_of(scan)
        news = intake.take_unknown_names(), self._fusion.take_faults()
        return Update(time, tracks, degraded, intake.counts, *news)

    def _parts(self) -> dict[str, Stateful]:
        parts: dict[str, Stateful] = {
            "intake": self._intake,
            "bits": self._fusion.bits,
            "fusion": self._fusion,
            "window": self._window,
        }
        return parts | {"evidence": self._evidence} if self._evidence else parts
