"""The kinds of file that list sensors: CSV, GeoJSON or other JSON, and NEST layouts."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from motewatch.errors import InputError
from motewatch.site.model import SENSOR_KEYS
from motewatch.tables import Header, Layout, Table, Text, names, plain_text
from motewatch.tables.cells import MISSING, Numerals
from motewatch.tables.header_line import MAX_TITLE_LINES, find_header
from motewatch.tables.json_stream import JsonStream, Record, is_json
from motewatch.tables.records import cell_of
from motewatch.tables.text import split_lines

# A sensor's keys as the site file would give them, and `outline`: a polygon in degrees.
Given = dict[str, Any]

_WORDS = ("reporting", "fault")
_VERBATIM = ("id", "polygon", *names.DEGREES)
_LENGTHS = ("x", "y", "radius", "inner_radius", "radius_error")
LAYOUT = Layout(
    {
        **dict.fromkeys(SENSOR_KEYS, ""),
        "id": f"sensor {names.SENSOR} name label",
        **names.PLACE,
        **names.DEGREES,
        "radius": "range sensing_radius sensing_range detection_radius detection_range",
    },
    needs=[["id"]],
    text=(*_WORDS, *_VERBATIM),
)
_NEST_LINE = re.compile(r'\s*"?(\w+)[ \t,;".]+\d+[ \t,;".]+[^ \t,;"]')
_LONGITUDE_LATITUDE = re.compile(r"CRS84|\b4326\b")
_TOTALS = ("total", "totals", "sum", "grand total")


def sensors_in(text: Text) -> Iterator[tuple[int, Given]]:
    """Yield each sensor with its line."""
    if is_json(text):
        return _in_json(text)
    lines = split_lines(text.head)[: MAX_TITLE_LINES + 1]
    shaped = [(at, found[1]) for at, line in enumerate(lines) if (found := _NEST_LINE.match(line))]
    if any(word.lower() == "mote" for _, word in shaped):
        above = find_header(lines[: shaped[0][0]], LAYOUT)
        if not (above and above[2].complete):
            return _in_nest_layout(text, shaped[0][0] + 1)
    return _in_table(text)


def _check(header: Header) -> None:
    header.require("id")
    header.refuse_misspelt(*SENSOR_KEYS, *names.DEGREES)


def _given(header: Header, cells: Sequence[str], numerals: Numerals) -> Given:
    given: Given = {}
    for name, cell in zip(header.columns, cells, strict=True):
        if not (name and cell):
            continue
        if name in _VERBATIM:
            given[name] = plain_text(cell)
        elif name in _WORDS:
            given[name] = cell.lower()
        elif name in names.PLACE or cell.lower() not in MISSING:
            try:
                given[name] = numerals.numeral(plain_text(cell))
                if name in _LENGTHS and header.units[name]:
                    given[name] = numerals.number(plain_text(cell))
            except ValueError as error:
                raise ValueError(f"{name} {error}") from None
            if isinstance(given[name], float):
                given[name] *= header.metres(name)
    return given


def _in_table(text: Text) -> Iterator[tuple[int, Given]]:
    table, given = Table(text, LAYOUT), {}
    with table.placing():
        _check(table.header)
        for cells in table:
            given = _given(table.header, cells, table.numerals)
            yield table.line, given
        if given and cells[0].lower() in _TOTALS:
            raise ValueError("is a row of totals, and no sensor; remove it")


def _in_nest_layout(text: Text, first_line: int) -> Iterator[tuple[int, Given]]:
    """A latitude and longitude may follow x and y, which are used."""
    for number, line in enumerate(text.lines(), 1):
        words = re.split(r"[\s;]+", line.partition("#")[0].replace('"', "").strip(" \t;\r\n"))
        words = [word for word in (words if words[1:] else words[0].split(",")) if word]
        if number < first_line or not words or words[0].startswith("```"):
            continue
        if words[0].lower() != "mote" or len(words) not in (3, 5, 6, 7):
            cause = "must be like 'mote ID HOST X Y', as in a NEST layout file"
            raise InputError(cause, text.path, number)
        name, *place = (word.strip(",").replace(",", ".") for word in (words[1], *words[3:5]))
        yield number, {"id": name.removesuffix(".0"), **dict(zip("xy", place, strict=False))}


def _in_json(text: Text) -> Iterator[tuple[int, Given]]:
    stream, numerals = JsonStream(text), Numerals()
    headers = lru_cache(maxsize=16)(lambda keys: Header(keys, LAYOUT))
    for line, record in stream.records():
        _check_system(stream.around, text)
        try:
            is_feature = "geometry" in record
            members = _properties(record) if is_feature else record
            header = headers(tuple(members))
            _check(header)
            given = _given(header, list(map(cell_of, members.values())), numerals)
            if isinstance(members.get("polygon"), list):
                given["polygon"] = members["polygon"]
            if is_feature and record["geometry"] is not None:
                own = {k: v for k, v in given.items() if k not in (*names.PLACE, *names.DEGREES)}
                given = own | _place(record["geometry"])
        except ValueError as error:
            raise InputError(
                str(error).replace("the header", "a record"), text.path, line
            ) from None
        yield line, given
    _check_system(stream.around, text)


def _check_system(collection: Record, text: Text) -> None:
    if (system := collection.get("crs")) and not _LONGITUDE_LATITUDE.search(str(system)):
        cause = "has a crs other than longitude and latitude; export it as WGS 84 (EPSG:4326)"
        raise InputError(cause, text.path)


def _properties(feature: Record) -> Record:
    """A feature's own id is often a mere counter, so a name among its properties comes first."""
    given = feature.get("properties")
    members = {k: v for k, v in given.items() if v is not None} if isinstance(given, dict) else {}
    if "id" in feature and "id" not in Header(list(members), LAYOUT):
        members["id"] = feature["id"]
    return members


def _place(geometry: Any) -> Given:
    match geometry:
        case {"type": "Point", "coordinates": point} | {
            "type": "MultiPoint",
            "coordinates": [point],
        }:
            return dict(zip(names.DEGREES, _position(point), strict=True))
        case {"type": "Polygon", "coordinates": [[*ring]]} | {
            "type": "MultiPolygon",
            "coordinates": [[[*ring]]],
        } if ring:
            return {"outline": list(map(_position, ring))}
    raise ValueError("a sensor's geometry must be one Point, or one Polygon with no holes")


def _position(point: Any) -> tuple[str, str]:
    match point:
        case [str(longitude), str(latitude), *_]:
            return latitude, longitude
    raise ValueError("a position must be [longitude, latitude]")
