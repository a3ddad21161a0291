"""The CSV files beside a site file: its sensors and the edges between them."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from motewatch.errors import InputError
from motewatch.site.model import MAX_SENSORS, Edge, Sensor
from motewatch.site.problems import first_problem
from motewatch.tables import open_table, plain_text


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
            absent = set(Sensor.model_fields) - set(table.columns)
            for name in set(table.columns) - set(Sensor.model_fields):
                # Other columns are the user's own notes, but a misspelt figure must not pass.
                if near := get_close_matches(name, absent, n=1, cutoff=0.8):
                    raise table.error(f"unknown column {name!r}; did you mean {near[0]!r}?")
            for cells in table:
                named = zip(table.columns, cells, strict=True)
                try:
                    self.add({k: plain_text(v) for k, v in named if v and k in Sensor.model_fields})
                except InputError as error:
                    raise table.error(error.cause) from None
        if not self.by_id:
            raise InputError("lists no sensors", path)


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
        for cells in table:
            start, end = (plain_text(cells[column]) for column in columns)
            for name in (start, end):
                if name not in sensor_ids:
                    raise table.error(f"the site has no sensor {name!r}")
            flag = "" if one_way is None else cells[one_way]
            try:
                edges.append(
                    Edge.model_validate({"start": start, "end": end, "one_way": flag or False})
                )
            except ValidationError as error:
                raise table.error(first_problem(error)[1]) from None
    return edges
