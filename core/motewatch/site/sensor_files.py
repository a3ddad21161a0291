"""The CSV files beside a site file: its sensors and the edges between them."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from motewatch.errors import InputError
from motewatch.site.model import MAX_SENSORS, Edge, Sensor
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

    def __init__(self, defaults: Mapping[str, Any]) -> None:
        self._defaults = defaults
        self.by_id: dict[str, Sensor] = {}

    def add(self, given: Mapping[str, Any]) -> None:
        """Add one sensor. Raises an `InputError` with no place, which the caller knows."""
        values = {**self._defaults, **given}
        if "inner_radius" in values:
            values.setdefault("p_detect", 0.5)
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
        self.by_id[sensor.id] = sensor

    def read(self, path: Path) -> None:
        with open_table(path) as table:
            table.require("id")
            table.refuse_misspelt(*Sensor.model_fields)
            for cells in table:
                try:
                    self.add(_given_in_row(table, cells))
                except InputError as error:
                    raise table.error(error.cause) from None
        if not self.by_id:
            raise InputError("lists no sensors", path)


def _given_in_row(table: Table, cells: list[str]) -> dict[str, str]:
    return {
        name: _TEXT_COLUMNS.get(name, table.numeral)(plain_text(cell))
        for name, cell in zip(table.columns, cells, strict=True)
        if cell and name in Sensor.model_fields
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


def read_edges(path: Path, sensor_ids: Collection[str]) -> list[Edge]:
    edges = []
    with open_table(path) as table:
        columns, one_way = table.require("from", "to"), table.find("one_way")
        table.refuse_misspelt("one_way")
        for cells in table:
            start, end = (plain_text(cells[column]) for column in columns)
            for name in (start, end):
                if name not in sensor_ids:
                    raise table.error(f"the site has no sensor {name!r}")
            flag = 0 if one_way is None else table.flag(cells[one_way] or "0", "one_way")
            edges.append(Edge(start=start, end=end, one_way=bool(flag)))
    return edges
