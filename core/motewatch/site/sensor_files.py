"""A site's sensors, from a CSV file or from a list in the site file."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from motewatch.errors import InputError
from motewatch.site.edges import ROUNDING
from motewatch.site.model import MAX_SENSORS, SENSOR_KEYS, Sensor
from motewatch.site.problems import first_problem
from motewatch.tables import Table, open_table, plain_text

# How each column that holds no number is spelt for the model.
_TEXT_COLUMNS: dict[str, Callable[[str], str]] = {
    "id": str,
    "polygon": str,
    "reporting": str.lower,
    "fault": str.lower,
}


class SensorList:
    """Collects sensors, filling in the site's defaults."""

    def __init__(self, defaults: Mapping[str, Any], tracker: object) -> None:
        self._defaults, self._tracker = defaults, tracker
        self._places: dict[tuple[float, float | None], str] = {}  # kept for a corridor
        self._start_chance = 0.0
        self.by_id: dict[str, Sensor] = {}

    def add(self, given: Mapping[str, Any]) -> None:
        """Add one sensor. Raises an `InputError` with no place, which the caller knows."""
        values = {**self._defaults, **given}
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

    def read(self, path: Path) -> None:
        with open_table(path) as table:
            table.require("id")
            table.refuse_misspelt(*SENSOR_KEYS)
            try:
                for cells in table:
                    self.add(_given_in_row(table, cells))
                if not self.by_id:
                    raise InputError("lists no sensors", path)
                self.check_whole()
            except InputError as error:
                raise error if error.file else table.error(error.cause) from None


def read_sensor_file(path: Path) -> tuple[Sensor, ...]:
    """Read a sensor file on its own, with no site's defaults."""
    sensors = SensorList({}, "mcmcda")
    sensors.read(path)
    return tuple(sensors.by_id.values())


def _given_in_row(table: Table, cells: list[str]) -> dict[str, str]:
    return {
        name: _TEXT_COLUMNS.get(name, table.numeral)(plain_text(cell))
        for name, cell in zip(table.columns, cells, strict=True)
        if cell and name in SENSOR_KEYS
    }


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
