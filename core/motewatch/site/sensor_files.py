"""A site's sensors, from a file or from a list in the site file."""

import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from motewatch.errors import InputError
from motewatch.site.edges import ROUNDING
from motewatch.site.files import FileSettings
from motewatch.site.geography import origin_near, parse_degrees, to_metres
from motewatch.site.model import MAX_SENSORS, Sensor
from motewatch.site.problems import first_problem
from motewatch.site.sensor_formats import sensors_in
from motewatch.tables import open_file

_DECIMALS = 4  # of metres from degrees, so that another machine's rounding gives the same site
_DEGREES_ACROSS = 0.05  # sensors that all lie within this many metres are in degrees


class SensorList:
    """Collects sensors, filling in the site's defaults.

    Without an origin in `settings`, `origin` is near the first sensor that is given in degrees.
    """

    def __init__(
        self, defaults: Mapping[str, Any], tracker: object, settings: FileSettings
    ) -> None:
        self._defaults, self._tracker, self._settings = defaults, tracker, settings
        self.origin, self._any_in_metres = settings.origin, False
        self._places: dict[tuple[float, float | None], str] = {}  # kept for a corridor
        self._start_chance = 0.0
        self.by_id: dict[str, Sensor] = {}

    def add(self, given: Mapping[str, Any]) -> None:
        """Add one sensor. Raises an `InputError` with no place, which the caller knows."""
        values = {**self._defaults, **given}
        try:
            self._project(values)
        except ValueError as error:
            raise InputError(str(error)) from None
        if isinstance(values.get("id"), str):
            values["id"] = unicodedata.normalize("NFC", values["id"])
        if "inner_radius" in values:
            values.setdefault("p_detect", 0.5)
        elif self._tracker == "occam":
            values.setdefault("p_detect", 1.0)
        if "polygon" in values:
            values["polygon"], centre = _polygon(values["polygon"])
            if "x" not in values and "y" not in values:
                values["x"], values["y"] = centre
        try:
            sensor = Sensor(**values)
        except ValidationError as error:
            raise InputError(first_problem(error)[1]) from None
        if sensor.id in self.by_id:
            raise InputError(f"the sensor id {sensor.id!r} appears twice")
        if len(self.by_id) == MAX_SENSORS:
            raise InputError(f"a site holds at most {MAX_SENSORS:,} sensors")
        if self._tracker == "corridor" and sensor.x is not None:
            other = self._places.setdefault((sensor.x, sensor.y), sensor.id)
            if other != sensor.id:
                raise InputError(
                    f"{sensor.id!r} is at the same place as {other!r}; "
                    "each sensor of a corridor needs a place of its own"
                )
        self._start_chance += sensor.p_start or 0.0
        if self._start_chance > 1 + ROUNDING:
            raise InputError(f"p_start adds up to {self._start_chance:g} here, which is over 1")
        self.by_id[sensor.id] = sensor

    def check_whole(self) -> None:
        """Raise an `InputError`, with no place, for what only the whole list can show."""
        if self._start_chance < 1 - ROUNDING and all(
            sensor.p_start is not None for sensor in self.by_id.values()
        ):
            raise InputError(f"p_start adds up to {self._start_chance:g} by here, and not to 1")
        if _look_like_degrees(self.by_id.values()):
            raise InputError(
                f"the sensors all lie within {_DEGREES_ACROSS} m; if x and y are degrees, "
                "name them longitude and latitude"
            )

    def read(self, path: Path) -> None:
        with open_file(path, self._settings.conventions()) as text:
            line = None
            try:
                for line, given in sensors_in(text):  # noqa: B007 (it places an error)
                    self.add(given)
                if not self.by_id:
                    raise InputError("lists no sensors", path)
                self.check_whole()
            except InputError as error:
                raise error if error.file else InputError(error.cause, path, line) from None

    def _project(self, values: dict[str, Any]) -> None:
        """Replace degrees by metres. A sensor that has both keeps its x and y."""
        latitude, longitude = values.pop("latitude", None), values.pop("longitude", None)
        self._any_in_metres |= not values.keys().isdisjoint(("x", "y", "polygon"))
        if outline := values.pop("outline", None):
            values["polygon"] = [self._metres(*corner) for corner in outline]
        elif "x" not in values and "y" not in values and (latitude, longitude) != (None, None):
            if latitude is None or longitude is None:
                raise ValueError("latitude and longitude must be given together")
            values["x"], values["y"] = self._metres(str(latitude), str(longitude))
        if self._any_in_metres and self.origin != self._settings.origin:
            raise ValueError("places in both metres and degrees need an origin in the site file")

    def _metres(self, latitude: str, longitude: str) -> tuple[float, float]:
        place = []
        for name, text, sides in ("latitude", latitude, "NS"), ("longitude", longitude, "EW"):
            try:
                place.append(parse_degrees(text, sides))
            except ValueError as error:
                raise ValueError(f"{name} {error}") from None
        self.origin = self.origin or origin_near(*place)
        x, y = to_metres(self.origin, *place)
        return round(x, _DECIMALS), round(y, _DECIMALS)


def _look_like_degrees(sensors: Iterable[Sensor]) -> bool:
    """Mapping programs export longitude and latitude as X and Y."""
    first, differ = None, False
    for sensor in sensors:
        if sensor.x is not None and sensor.y is not None:
            first = first or (sensor.x, sensor.y)
            apart = max(abs(sensor.x - first[0]), abs(sensor.y - first[1]))
            if apart > _DEGREES_ACROSS or not 1 < max(map(abs, first)) <= 180:
                return False
            differ |= apart > 0
    return differ


def _polygon(given: Any) -> tuple[list[tuple[float, ...]], tuple[float, float]]:
    """Return the corners and the centre of a polygon given as WKT or as pairs."""
    import shapely  # only sites with polygons pay for loading it

    try:
        shape = shapely.from_wkt(given) if isinstance(given, str) else shapely.Polygon(given)
    except (shapely.errors.ShapelyError, ValueError, TypeError, KeyError):
        shape = None
    if not isinstance(shape, shapely.Polygon) or shape.is_empty or shape.interiors:
        raise InputError(
            "polygon must be three or more [x, y] corners, or text like "
            "POLYGON ((0 0, 4 0, 4 3, 0 0)), with no holes"
        )
    if not shape.is_valid:
        raise InputError(f"polygon is not a simple shape: {shapely.is_valid_reason(shape)}")
    return list(shape.exterior.coords)[:-1], (shape.centroid.x, shape.centroid.y)
