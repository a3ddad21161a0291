"""The `[[zones]]` tables: areas, sets of sensors and tripwires."""

import re
from collections.abc import Collection
from datetime import datetime
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from motewatch.site.settings import MAX_TEXT_CHARACTERS, Coordinate, Settings

MAX_ZONES, MAX_CORNERS, MAX_ZONE_SENSORS = 1000, 200, 1000

Corners = Annotated[tuple[tuple[Coordinate, Coordinate], ...], Field(max_length=MAX_CORNERS)]
Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Direction = Literal["forward", "backward"]
ZoneEventType = Literal["entry", "exit", "dwell", "crossing", "occupancy"]

_DAYS: tuple[Day, ...] = get_args(Day)
_CLOCK = re.compile(r"([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00")
_LEAST_SIZE = 0.01  # metres


def _clock_time(given: Any) -> str:
    text = str(given)
    text = text.removesuffix(":00") if text.count(":") == 2 else text  # TOML's own 22:00:00
    if not _CLOCK.fullmatch(text):
        raise ValueError('must be a time of day like "22:30"')
    return text.zfill(5)


def _check_name(name: str) -> str:
    # An address cannot hold a part that is only dots.
    if not name.isprintable() or name != name.strip() or {".", ".."} & {*name.split("/")}:
        raise ValueError("must have no control characters or spaces at its ends, nor be only dots")
    return name


_ClockTime = Annotated[str, BeforeValidator(_clock_time)]
_Text = Annotated[str, Field(min_length=1, max_length=MAX_TEXT_CHARACTERS)]
ZoneName = Annotated[_Text, AfterValidator(_check_name)]


class Hours(Settings):
    """From `start` on each of `days` until `end`, which is on the next day unless it is later."""

    days: Annotated[tuple[Day, ...], Field(min_length=1, max_length=7)] = _DAYS
    start: _ClockTime = "00:00"
    end: _ClockTime = "24:00"

    def hold(self, local: datetime) -> bool:
        clock, day = f"{local:%H:%M}", local.weekday()
        begun = _DAYS[day] in self.days and self.start <= clock
        if self.start < self.end:
            return begun and clock < self.end
        return begun or (_DAYS[day - 1] in self.days and clock < self.end)


class ZoneSettings(Settings):
    """One of a `polygon`, a set of `sensors`, or a tripwire along `line`."""

    polygon: Corners | None = None
    sensors: Annotated[tuple[_Text, ...], Field(max_length=MAX_ZONE_SENSORS)] | None = None
    line: Corners | None = None
    direction: Literal["both", Direction] = "both"
    alert: Annotated[tuple[ZoneEventType, ...], Field(max_length=5)] = ()
    dwell: Annotated[float, Field(gt=0, le=1e8)] | None = None
    max_occupancy: Annotated[int, Field(ge=0, le=10**6)] | None = None
    schedule: Annotated[tuple[Hours, ...], Field(max_length=50)] = ()

    @field_validator("polygon")
    @classmethod
    def _check_polygon(cls, corners: Corners | None) -> Corners | None:
        if corners is not None:
            from shapely import Polygon  # a gateway without zones does not load it

            shape = Polygon(corners if len(set(corners)) >= 3 else ())
            if not shape.is_valid or shape.area < _LEAST_SIZE**2:
                raise ValueError("needs 3 or more corners around an area, with no sides that cross")
        return corners

    @field_validator("line")
    @classmethod
    def _check_line(cls, corners: Corners | None) -> Corners | None:
        if corners is not None:
            from shapely import LineString

            shape = LineString(corners if len(corners) >= 2 else ())
            if shape.length < _LEAST_SIZE or not shape.is_simple or shape.is_closed:
                raise ValueError("needs 2 or more points that are apart, and must not meet itself")
        return corners

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if [self.polygon, self.sensors, self.line].count(None) != 2 or self.sensors == ():
            raise ValueError("must have exactly one of polygon, sensors and line")
        if self.line is None:
            if "crossing" in self.alert or self.direction != "both":
                raise ValueError("must have a line to have a direction, or to alert on crossing")
        elif {*self.alert} - {"crossing"} or (self.dwell, self.max_occupancy) != (None, None):
            raise ValueError("with a line can alert only on crossing, with no dwell or occupancy")
        if "dwell" in self.alert and self.dwell is None:
            raise ValueError("must have dwell, in seconds, to alert on dwell")
        return self

    def misfit(self, sensors: Collection[str], has_positions: bool) -> tuple[str, str] | None:
        """Return the key that does not suit a site with these sensors, and the cause."""
        if unknown := [sensor for sensor in self.sensors or () if sensor not in sensors]:
            return "sensors", f"names {unknown[0]!r}, which is no sensor of the site"
        if self.sensors is None and not has_positions:
            key = "line" if self.line else "polygon"
            return key, "needs sensors with coordinates; give the zone a list of sensors instead"
        return None


class Zone(ZoneSettings):
    name: ZoneName
