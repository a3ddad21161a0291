"""Between degrees on the WGS 84 ellipsoid and a site's metres, east and north of its origin.

The site's plane touches the ellipsoid at the origin, and places are projected straight onto it:
the orthographic projection. Lengths shrink by 3 in 100,000 at 50 km from the origin.
"""

import math
import re
import unicodedata
from typing import NamedTuple

MAX_METRES_FROM_ORIGIN = 500_000

_EQUATOR_METRES = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_SQUASH = (1 - _FLATTENING) ** 2  # the polar radius over the equator's, squared
_PART = r"(\d+(?:\.\d+)?)"
_DEGREES = re.compile(
    rf"([NSEW+-]?)\s*{_PART}(?:(?:\s*[°º]\s*|\s+)(?:{_PART}\s*['\u2032\u2019]?\s*"
    rf"(?:(?<![\d.]){_PART}\s*(?:[\"\u2033\u201d]|'')?)?)?)?\s*([NSEW]?)"
)

_Vector = tuple[float, float, float]


class Origin(NamedTuple):
    """The place, in degrees, where a site's x and y are 0."""

    latitude: float
    longitude: float


def check_origin(origin: Origin) -> Origin:
    if not (abs(origin.latitude) <= 90 and abs(origin.longitude) <= 180):
        raise ValueError("must be [latitude, longitude], within 90 and 180 degrees of zero")
    return origin


def origin_near(latitude: float, longitude: float) -> Origin:
    """Round to about a kilometre, so that correcting a sensor's place seldom moves the origin."""
    return Origin(round(latitude, 2) + 0.0, round(longitude, 2) + 0.0)


def to_metres(origin: Origin, latitude: float, longitude: float) -> tuple[float, float]:
    """Return x and y. Raises `ValueError` for a place too far away for a flat map."""
    centre, east, north, _ = _frame(origin)
    place = _on_ellipsoid(latitude, longitude - origin.longitude)
    if not math.dist(place, centre) <= MAX_METRES_FROM_ORIGIN:
        raise ValueError(
            f"latitude {latitude:g}, longitude {longitude:g} is over "
            f"{MAX_METRES_FROM_ORIGIN // 1000} km from the origin at {origin.latitude:g}, "
            f"{origin.longitude:g}; are the two swapped?"
        )
    offset = [p - c for p, c in zip(place, centre, strict=True)]
    x, y = (sum(o * a for o, a in zip(offset, axis, strict=True)) for axis in (east, north))
    return x, y


def to_degrees(origin: Origin, x: float, y: float) -> tuple[float, float]:
    """Return latitude and longitude. Raises `ValueError` for a point beyond the Earth's rim."""
    centre, east, north, up = _frame(origin)
    px, py, pz = (c + x * e + y * n for c, e, n in zip(centre, east, north, strict=True))
    # The point p + h·up is on the ellipsoid where a·h² + 2b·h + c = 0.
    a = up[0] ** 2 + up[2] ** 2 / _SQUASH
    b = px * up[0] + pz * up[2] / _SQUASH
    c = px * px + py * py + pz * pz / _SQUASH - _EQUATOR_METRES**2
    if not b * b >= a * c:
        raise ValueError(f"x {x:g}, y {y:g} is not on the Earth")
    height = -c / (b + math.sqrt(b * b - a * c))  # the nearer root, without cancellation
    px, pz = px + height * up[0], pz + height * up[2]
    latitude = math.degrees(math.atan2(pz, _SQUASH * math.hypot(px, py)))
    return latitude, math.remainder(origin.longitude + math.degrees(math.atan2(py, px)), 360)


def parse_degrees(text: str, hemispheres: str) -> float:
    """Read `-33.86`, `33,86 S` or `33°51'36"S`. `hemispheres` is "NS" or "EW".

    Raises `ValueError` with the rest of a sentence.
    """
    plain = text[:60].replace(",", ".").replace("\N{MINUS SIGN}", "-").upper()
    limit = 90 if hemispheres == "NS" else 180
    try:
        degrees = float(unicodedata.normalize("NFKC", plain))
    except ValueError:
        degrees = math.nan
        if found := _DEGREES.fullmatch(plain):
            side = found[1] + found[5]
            whole, minutes, seconds = (float(part or 0) for part in found.groups()[1:4])
            if side in ("", "+", "-", *hemispheres) and max(minutes, seconds) < 60:
                sign = -1 if side in ("-", hemispheres[1]) else 1
                degrees = sign * (whole + minutes / 60 + seconds / 3600)
    if not abs(degrees) <= limit:
        raise ValueError(f"must be degrees from -{limit} to {limit}, not {text[:40]!r}")
    return degrees


def _on_ellipsoid(latitude: float, longitude: float) -> _Vector:
    sine, cosine = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
    normal = _EQUATOR_METRES / math.sqrt(cosine**2 + _SQUASH * sine**2)
    turn = math.radians(longitude)
    return (
        normal * cosine * math.cos(turn),
        normal * cosine * math.sin(turn),
        normal * _SQUASH * sine,
    )


def _frame(origin: Origin) -> tuple[_Vector, _Vector, _Vector, _Vector]:
    """Return the origin, east, north and up, with the Earth turned to put the origin at 0° E."""
    sine, cosine = math.sin(math.radians(origin.latitude)), math.cos(math.radians(origin.latitude))
    return _on_ellipsoid(origin.latitude, 0), (0, 1, 0), (-sine, 0, cosine), (cosine, 0, sine)
