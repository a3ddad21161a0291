"""Write tracks as CSV, GeoJSON and MF-JSON, a point at a time."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from tempfile import SpooledTemporaryFile

import numpy as np

from motewatch.site import Site
from motewatch.site.geography import to_degrees
from motewatch.tables import guard_text
from motewatch.tracking import TrackPoint
from motewatch_service.history.course import Course
from motewatch_service.history.listing import StoredTrack
from motewatch_service.history.paths import pieces_of

Paths = Iterable[tuple[StoredTrack, Iterator[TrackPoint]]]
_Fix = tuple[float, tuple[float, float]]  # a time and a position

# Without this, readers take the numbers for degrees.
_SITE_METRES = (
    'ENGCRS["Site plan",EDATUM["Site plan"],CS[Cartesian,2],'
    'AXIS["x",east],AXIS["y",north],LENGTHUNIT["metre",1]]'
)
_PROPERTIES = ("state", "confidence", "merged_into")
_HELD_CHARACTERS = 2**18


def as_csv(site: Site, paths: Paths) -> Iterator[str]:
    degrees = ("longitude", "latitude") if site.origin else ()
    yield ",".join(("time", "track", *TrackPoint._fields[1:], *degrees)) + "\n"
    for track, path in paths:
        name = guard_text(track.id)
        while some := list(islice(path, 1000)):
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(
                (point.time, name, *point[1:-1], guard_text(point.sensor or ""))
                + ((_position(site, point) or (None, None)) if degrees else ())
                for point in some
            )
            yield text.getvalue()


def as_geojson(site: Site, course: Course | None, paths: Paths) -> Iterator[str]:
    """A track without a position has a null geometry."""
    yield _opening(site, "name")
    for number, (track, path) in enumerate(paths):
        yield ("," if number else "") + _feature(track)
        if fixes := _line(site, course, path):
            yield '"geometry":{"type":"LineString","coordinates":['
            yield from _two_lists(fixes, ']},"properties":{"times":[', repr)
            yield "]," + _properties(track)[1:] + "}"
        else:
            yield f'"geometry":null,"properties":{_properties(track)}}}'
    yield "\n]}\n"


def as_mfjson(site: Site, course: Course | None, paths: Paths) -> Iterator[str]:
    """A track without a position is left out, as a moving feature has to have one."""
    yield _opening(site, "Name")
    comma = ""
    for track, path in paths:
        if fixes := _line(site, course, path):
            yield f'{comma}{_feature(track)}"properties":{_properties(track)},'
            motion = "Step" if site.tracker == "graph" else "Linear"
            yield f'"temporalGeometry":{{"type":"MovingPoint","interpolation":"{motion}",'
            yield '"coordinates":['
            yield from _two_lists(fixes, '],"datetimes":[', lambda time: f'"{_iso(time)}"')
            yield "]}}"
            comma = ","
    yield "\n]}\n"


def _opening(site: Site, named: str) -> str:
    crs = json.dumps({"type": named, "properties": {"name": _SITE_METRES}})
    member = "" if site.origin else f'"crs":{crs},'
    return f'{{"type":"FeatureCollection",{member}"features":['


def _feature(track: StoredTrack) -> str:
    return f'\n{{"type":"Feature","id":{json.dumps(track.id)},'


def _properties(track: StoredTrack) -> str:
    times = {"start": track.start, "end": track.end}
    return json.dumps(
        {"track": track.id}
        | {name: getattr(track, name) for name in _PROPERTIES}
        | {name: None if time is None else _iso(time) for name, time in times.items()}
    )


def _line(site: Site, course: Course | None, path: Iterator[TrackPoint]) -> Iterator[_Fix] | None:
    """Both formats need two positions, so a lone one is held for the scan that it stands for."""
    fixes = _fixes(site, course, path)
    first = list(islice(fixes, 2))
    if len(first) == 1:
        first.append((first[0][0] + site.period, first[0][1]))
    return chain(first, fixes) if first else None


def _fixes(site: Site, course: Course | None, path: Iterator[TrackPoint]) -> Iterator[_Fix]:
    """Yield positions at times that strictly increase, even when rounded to microseconds."""
    latest = -math.inf
    for point in chain.from_iterable(pieces_of(path, course)):
        if (time := round(point.time * 1e6)) > latest and (position := _position(site, point)):
            latest = time
            yield point.time, position


def _position(site: Site, point: TrackPoint) -> tuple[float, float] | None:
    if point.x is None or point.y is None:
        return None
    if site.origin is None:
        return point.x, point.y
    try:
        latitude, longitude = to_degrees(site.origin, point.x, point.y)
    except ValueError:
        return None
    return round(longitude, 9), round(latitude, 9)  # a tenth of a millimetre


def _two_lists(fixes: Iterable[_Fix], between: str, text: Callable[[float], str]) -> Iterator[str]:
    """Yield the positions and then the times, which wait on disk if they are many."""
    with SpooledTemporaryFile(_HELD_CHARACTERS, "w+") as times:
        comma = ""
        for time, (x, y) in fixes:
            yield f"{comma}[{x!r},{y!r}]"
            times.write(comma + text(time))
            comma = ","
        yield between
        times.seek(0)
        yield from iter(lambda: times.read(_HELD_CHARACTERS), "")


def _iso(time: float) -> str:
    return f"{np.datetime64(round(time * 1e6), 'us')}Z"
