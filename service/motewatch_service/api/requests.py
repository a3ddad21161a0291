"""What requests may hold. Anything else is refused, naming the field."""

import math
from contextlib import suppress
from typing import Annotated, Any, Literal

from fastapi import Depends, HTTPException, Path
from fastapi.requests import HTTPConnection
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
)

from motewatch.site.settings import MAX_TEXT_CHARACTERS, Coordinate
from motewatch.traces import parse_time
from motewatch.tracking.updates import TrackState
from motewatch_service.api.sites import SiteService
from motewatch_service.history.polylines import Box
from motewatch_service.history.record import Place
from motewatch_service.history.runs import Run
from motewatch_service.history.tracks import OPEN_STATES, REAL_STATES, TrackFilter

DEFAULT_PAGE_ITEMS, MAX_PAGE_ITEMS = 1000, 10_000
MAX_POSTED_DETECTIONS = 100_000
_MAX_FIELDS = 100


def refusal(field: str, cause: str, status: int = 422) -> HTTPException:
    return HTTPException(status, f"{field}: {cause}")


def _seconds(value: object) -> float:
    text = str(value)
    # In an address, the plus sign of a time zone arrives as a space.
    return parse_time(text[:16] + text[16:].replace(" ", "+"))


def _box(text: str) -> Box:
    try:
        x0, y0, x1, y1 = box = tuple(map(float, text.split(",")))
        if all(map(math.isfinite, box)) and x0 <= x1 and y0 <= y1:
            return x0, y0, x1, y1
    except ValueError:
        pass
    raise ValueError("must be x0,y0,x1,y1 in metres, with x0 <= x1 and y0 <= y1")


def _checked_box(text: str) -> str:
    _box(text)
    return text


def _printable(text: str) -> str:
    if not text.isprintable() or text != text.strip():
        raise ValueError("must have no control characters, and no spaces at its ends")
    return text


Time = Annotated[
    float,
    BeforeValidator(_seconds),
    WithJsonSchema(
        {
            "type": ["number", "string"],
            "description": "Seconds, or ISO 8601.",
            "examples": [60.5, "2026-01-31T08:00:00Z"],
        }
    ),
]
Text = Annotated[
    str, Field(min_length=1, max_length=MAX_TEXT_CHARACTERS), AfterValidator(_printable)
]


class Strict(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )


class RunQuery(Strict):
    run: str | None = None
    """`live` or a replay. The default is fixed when the service starts."""


class BoxQuery(RunQuery):
    bbox: Annotated[str, AfterValidator(_checked_box)] | None = None
    """x0,y0,x1,y1: only what is in this box, or on its edge."""

    def box(self) -> Box | None:
        return _box(self.bbox) if self.bbox else None


class Paging(Strict):
    limit: Annotated[int, Field(ge=1, le=MAX_PAGE_ITEMS)] = DEFAULT_PAGE_ITEMS
    cursor: str | None = None
    """The `next` of the previous page."""

    def after_key(self) -> int:
        return _key(self.cursor) if self.cursor else 0

    def after_stamp(self) -> float | None:
        """Return the cursor of a list of tracks."""
        if not self.cursor:
            return None
        with suppress(ValueError):
            if math.isfinite(stamp := float(self.cursor)) and repr(stamp) == self.cursor:
                return stamp
        raise _bad_cursor()

    def after_place(self) -> Place | None:
        if not self.cursor:
            return None
        time, _, key = self.cursor.partition("_")
        try:
            return Place(parse_time(time), _key(key))
        except ValueError:
            raise _bad_cursor() from None


def _key(text: str) -> int:
    if not text.isdecimal() or len(text) > 18:
        raise _bad_cursor()
    return int(text)


def _bad_cursor() -> HTTPException:
    return refusal("cursor", "must be the `next` of an earlier page of this list")


def cursor_of(place: Place) -> str:
    return f"{place.time!r}_{place.key}"


class RunPaging(RunQuery, Paging):
    pass


class TimesQuery(RunQuery):
    start: Annotated[Time | None, Field(alias="from")] = None
    end: Annotated[Time | None, Field(alias="to")] = None

    def times(self) -> tuple[float | None, float | None]:
        if self.start is not None and self.end is not None and self.start > self.end:
            raise refusal("from", "must not be later than `to`")
        return self.start, self.end


class RangeQuery(TimesQuery, Paging):
    pass


class DetectionQuery(RangeQuery):
    format: Literal["json", "csv"] = "json"
    """`csv` is not paged."""
    track: str | None = None
    """Only the detections behind this track."""


class TrackQuery(RangeQuery, BoxQuery):
    format: Literal["json", "csv", "geojson", "mfjson"] = "json"
    """All but `json` are files, with every track that matches and all of its points."""
    order: Literal["oldest", "newest"] = "oldest"
    """By when a track came to be in one of the states that are asked for."""
    zone: str | None = None
    """Tracks that were in this zone, or met its line, within the time range."""
    min_duration: Annotated[float, Field(ge=0)] | None = None
    max_duration: Annotated[float, Field(ge=0)] | None = None
    active: bool | None = None
    """Only tracks that are still open, or only those that are not."""
    state: list[TrackState] = list(REAL_STATES)
    """Repeat it to ask for several."""

    def wanted(self) -> TrackFilter:
        states = [s for s in self.state if self.active in (None, s in OPEN_STATES)]
        if self.max_duration is not None and (self.min_duration or 0) > self.max_duration:
            raise refusal("min_duration", "must not be more than `max_duration`")
        return TrackFilter(
            states,
            *self.times(),
            self.box(),
            min_duration=self.min_duration,
            max_duration=self.max_duration,
            newest_first=self.order == "newest",
        )


class SnapshotQuery(RunPaging):
    at: Time | None = None
    """The latest scan by default."""
    limit: Annotated[int, Field(ge=1, le=MAX_PAGE_ITEMS)] = MAX_PAGE_ITEMS


class NewDetection(Strict):
    """A bit from `sensor`, or a position (`x`, `y`) for a site of position reports."""

    time: Time | None = None
    """When it arrives, by default."""
    sensor: Text | None = None
    value: Annotated[int, Field(ge=0, le=1)] = 1
    tag: Text | None = None
    strength: float | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None


class DetectionItems(Strict):
    items: list[NewDetection]


def _as_list(body: Any) -> Any:
    if isinstance(body, dict):
        body = body["items"] if body.keys() == {"items"} else [body]
    # Each unknown field would cost an error of its own, many times its size.
    if isinstance(body, list) and any(isinstance(d, dict) and len(d) > _MAX_FIELDS for d in body):
        raise ValueError(f"has a detection with more than {_MAX_FIELDS} fields")
    if isinstance(body, bytes):
        raise ValueError("must be JSON, sent with Content-Type: application/json")
    return body


NewDetections = Annotated[
    list[NewDetection],
    Field(max_length=MAX_POSTED_DETECTIONS, fail_fast=True),
    BeforeValidator(_as_list, list[NewDetection] | NewDetection | DetectionItems),
]


async def _site(connection: HTTPConnection, site: Annotated[str, Path()]) -> SiteService:
    sites: dict[str, SiteService] = connection.app.state.sites
    if site not in sites:
        raise refusal("site", f"there is no site {site[:80]!r}", 404)
    return sites[site]


SiteInPath = Annotated[SiteService, Depends(_site)]


def run_of(service: SiteService, name: str | None) -> Run:
    if (run := service.find(name)) is None:
        raise refusal("run", f"there is no run {str(name)[:80]!r}", 404)
    return run
