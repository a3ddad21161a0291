"""A node at a scan, as a published point."""

from motewatch.site import Site
from motewatch.tracking.graph.network import Network
from motewatch.tracking.updates import TrackPoint


class Points:
    """A place that sensors share is named after the first of them, and lies amid them."""

    def __init__(self, site: Site, network: Network) -> None:
        self._sensors, self._period, self._network = site.sensors, site.period, network

    def time_of(self, scan: int) -> float:
        return round(scan * self._period * 1e6) / 1e6

    def name_of(self, sensor: int) -> str:
        return self._sensors[sensor].id

    def at(self, scan: int, node: int) -> TrackPoint:
        if node < len(self._sensors):
            sensor = self._sensors[node]
            x, y = sensor.x, sensor.y
        else:
            sensor, *others = (self._sensors[n] for n in self._network.members(node))
            places = [(s.x, s.y) for s in (sensor, *others) if s.x is not None and s.y is not None]
            x, y = (
                sum(p[axis] for p in places) / len(places) if places else None for axis in (0, 1)
            )
        return tuple.__new__(TrackPoint, (self.time_of(scan), x, y, None, None, None, sensor.id))

    def along(self, first_scan: int, nodes: list[int]) -> list[TrackPoint]:
        return [self.at(scan, node) for scan, node in enumerate(nodes, first_scan)]
