"""The `[[zones]]` tables: areas, sets of sensors and tripwires."""

from motewatch.site.settings import Coordinate, Settings

Corners = tuple[tuple[Coordinate, Coordinate], ...]


class Zone(Settings):
    name: str
    polygon: Corners | None = None
    sensors: tuple[str, ...] | None = None
    line: Corners | None = None
