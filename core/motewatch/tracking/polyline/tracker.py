"""The part of a scan that is the same for both trackers: from rows to an update."""

from collections.abc import Callable
from typing import Any

from motewatch.site import Sensor, Site
from motewatch.traces import Detection
from motewatch.tracking.polyline.evidence import Evidence
from motewatch.tracking.polyline.memory import Memory
from motewatch.tracking.polyline.publishing import Publisher
from motewatch.tracking.polyline.shaping import Shapers
from motewatch.tracking.scanning import ScanningTracker, Stateful, Waiting
from motewatch.tracking.tally import Tally
from motewatch.tracking.updates import Update

MERGED = (
    "Two groups of active sensors have merged, and this tracker may confuse their targets. "
    "The mcmcda tracker suits targets that come close to each other."
)


class PolylineTracker(ScanningTracker):
    _unsuited: str  # the advice for sensors that the tracker cannot make sense of

    def __init__(
        self,
        site: Site,
        inbox: Waiting,
        memory: Memory,
        evidence: bool,
        shapers: dict[str, Shapers[Any]],
    ) -> None:
        super().__init__(site, inbox)
        self._memory, self._scene = memory, memory.scene
        self._publisher = Publisher(shapers.values())
        self._shapers = shapers
        self._evidence = Evidence(site, memory.scene) if evidence else None

    def _update(self, scan: int, time: float, row_count: int, tally: Tally) -> Update:
        changes = self._publisher.changes(self._scene.rows[:row_count])
        if self._evidence:
            changes = self._evidence.attach(changes)
        news = self._scene.news.tolist()
        impossible, dropped, merged, unsuited = news
        advice: list[str] = []
        if any(news):
            self._scene.news[:] = 0
            tally.impossible, tally.dropped = tally.impossible + impossible, tally.dropped + dropped
            advice += self._publisher.advise(scan, MERGED) if merged else ()
            advice += self._publisher.advise(scan, self._unsuited) if unsuited else ()
        unknown = tally.take_unknown_names()
        return tuple.__new__(
            Update, (time, changes, dropped > 0, tally.counts, unknown, (), advice)
        )

    def _parts(self) -> dict[str, Stateful]:
        parts: dict[str, Stateful] = {"memory": self._memory, "publisher": self._publisher}
        parts |= self._shapers
        return parts | {"evidence": self._evidence} if self._evidence else parts


def rehearse(new_tracker: Callable[[Site], PolylineTracker], site: Site) -> None:
    """Compile or load every kernel that the site needs, by tracking on a miniature of it."""
    sensors = tuple(Sensor(id=str(i), x=i, y=0, radius=2, reporting="level") for i in range(4))
    tracker = new_tracker(site.model_copy(update={"sensors": sensors, "graph": None}))
    tracker.feed(Detection(index * site.period, sensor.id) for index, sensor in enumerate(sensors))
    tracker.advance(20 * site.period)
    tracker.finish()
