"""What each zone means on a site, and which zones a target may have touched."""

from collections.abc import Sequence, Set
from functools import cached_property

import shapely
from shapely import LineString, Point, Polygon, STRtree
from shapely.geometry.base import BaseGeometry

from motewatch.site import Site
from motewatch.site.zones import Zone
from motewatch.zones.shapes import Area, Place, Room, Step, Wire

Shape = Room | Area | Wire
_PLAIN_RADIUS = 1.0  # metres, for a sensor that states none


class Ground:
    """A site's sensors as geometry. Each part is worked out when a zone first needs it."""

    def __init__(self, site: Site) -> None:
        self._site = site

    def shape_of(self, zone: Zone) -> Shape:
        if zone.line:
            return Wire(zone.line)
        if self._site.tracker == "graph":
            return Room(self.sensors_of(zone), self._site.period)
        if zone.polygon:
            return Area(Polygon(zone.polygon))
        regions = [self._region(self._numbers[sensor]) for sensor in sorted(self.sensors_of(zone))]
        whole = shapely.union_all(regions)
        return Area(Polygon() if whole.is_empty else whole)

    def sensors_of(self, zone: Zone) -> frozenset[str]:
        """Return the sensors that watch a zone."""
        if zone.sensors:
            return frozenset(self._numbers.keys() & zone.sensors)
        shape = Polygon(zone.polygon) if zone.polygon else LineString(zone.line)
        numbers = self._regions.query(shape, "intersects").tolist()
        if zone.polygon and self._site.tracker == "graph":
            numbers = [n for n in numbers if shape.intersects(self._centre(n))]
        return frozenset(self._site.sensors[number].id for number in numbers)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {sensor.id: number for number, sensor in enumerate(self._site.sensors)}

    @cached_property
    def _regions(self) -> STRtree:
        return STRtree([self._region(number) for number in range(len(self._site.sensors))])

    def _centre(self, number: int) -> Point:
        sensor = self._site.sensors[number]
        if sensor.x is None or sensor.y is None:
            return self._region(number).centroid
        return Point(sensor.x, sensor.y)

    def _region(self, number: int) -> BaseGeometry:
        sensor = self._site.sensors[number]
        if sensor.polygon and self._site.tracker != "corridor":
            return Polygon(sensor.polygon).buffer(0)
        if sensor.x is None or sensor.y is None:
            return Polygon()
        if self._site.tracker != "corridor" or len(self._site.sensors) < 2:
            return Point(sensor.x, sensor.y).buffer(sensor.radius or _PLAIN_RADIUS, quad_segs=8)
        # A beam has no width, so it stands for the corridor up to half way to its neighbours.
        around = self._site.sensors[max(number - 1, 0) : number + 2]
        stretch = LineString(
            [((sensor.x + (s.x or 0)) / 2, (sensor.y + (s.y or 0)) / 2) for s in around]
        )
        return stretch.buffer(stretch.length / 10, quad_segs=2)


class Layout:
    """One set of zones. It takes over the shapes of those that `earlier` has too."""

    def __init__(self, ground: Ground, zones: Sequence[Zone], earlier: "Layout | None") -> None:
        self._ground, self.zones = ground, {zone.name: zone for zone in zones}
        self.shapes: dict[str, Shape] = {
            name: earlier.shapes[name]
            if earlier and earlier.zones.get(name) == zone
            else ground.shape_of(zone)
            for name, zone in self.zones.items()
        }
        self._rooms_of: dict[str | None, list[str]] = {}
        drawn = {}
        for name, shape in self.shapes.items():
            if isinstance(shape, Room):
                for sensor in shape.sensors:
                    self._rooms_of.setdefault(sensor, []).append(name)
            else:
                drawn[name] = shape.geometry
        self._names, self._tree = list(drawn), STRtree(list(drawn.values()))

    def near(self, steps: Sequence[Step]) -> list[set[str]]:
        """Return, for each step, the names of the zones that it may touch."""
        found = [set(self._rooms_of.get(step.sensor, ())) for step in steps]
        paths: dict[int, tuple[Place, Place]] = {
            number: (step.start or step.end, step.end)
            for number, step in enumerate(steps)
            if step.end and self._names
        }
        if paths:
            numbers, lines = list(paths), shapely.linestrings(list(paths.values()))
            for path, zone in self._tree.query(lines).T.tolist():
                found[numbers[path]].add(self._names[zone])
        return found

    def unwatched(self, sensors_out: Set[str]) -> set[str]:
        """Return the zones that have lost at least half of their sensors."""
        if not sensors_out:
            return set()
        watchers = self._watchers.items()
        return {name for name, own in watchers if 2 * len(own & sensors_out) >= len(own) > 0}

    @cached_property
    def _watchers(self) -> dict[str, frozenset[str]]:
        return {name: self._ground.sensors_of(zone) for name, zone in self.zones.items()}
