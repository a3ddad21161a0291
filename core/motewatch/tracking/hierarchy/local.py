"""The MCMCDA tracker of one region, which is told when to close a scan and on what."""

from motewatch.site import Site
from motewatch.tracking.hierarchy.messages import Order
from motewatch.tracking.intake import Intake
from motewatch.tracking.kernels import Array
from motewatch.tracking.mcmcda import McmcdaTracker
from motewatch.tracking.scanning import Stateful
from motewatch.tracking.updates import Update


class _Dealt(Intake):
    """Gives out the events of the current order. The dealer has sorted and counted them."""

    events: Array

    def take(self, scan: int, window: int) -> Array:
        return self.events


class LocalTracker(McmcdaTracker):
    """`layer` is saved and restored with it."""

    def __init__(self, site: Site, seed: int, evidence: bool, layer: Stateful) -> None:
        super().__init__(site, seed=seed, evidence=evidence)
        self._intake = self._dealt = _Dealt(site.model_copy(update={"sensors": ()}))
        self._layer = layer

    def obey(self, order: Order) -> Update:
        """Return the update of the order's scan, with only this scan's count of `dropped`."""
        self._dealt.events, self._dealt.dropped = order.events, 0
        if order.last:
            return self._end_tracks(order.scan)
        skipped = order.previous is not None and order.scan > order.previous + 1
        # The dealer cannot know that level sensors are keeping a track alive through a silence.
        ended = self._publish(closing=True) if skipped and not self._may_skip() else []
        update = self._close_scan(order.scan)
        return update._replace(tracks=[*ended, *update.tracks])

    def _parts(self) -> dict[str, Stateful]:
        return super()._parts() | {"layer": self._layer}
