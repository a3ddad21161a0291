"""The floor plan."""

import io
import math
from typing import Annotated, Any, Self

from fastapi import APIRouter, Request, Response
from pydantic import Field, model_validator
from starlette.concurrency import run_in_threadpool

from motewatch.site.settings import Coordinate
from motewatch_service.api.messages.sites import Plan, PlanImage
from motewatch_service.api.requests import SiteInPath, Strict, refusal
from motewatch_service.history import plans

MAX_PLAN_PIXELS, MAX_PLAN_SIDE = 64_000_000, 16_384

# No SVG: it can hold scripts.
_TYPES = {"PNG": "image/png", "JPEG": "image/jpeg", "MPO": "image/jpeg", "WEBP": "image/webp"}
_PICTURE: dict[str, Any] = {
    "content": {
        kind: {"schema": {"type": "string", "format": "binary"}} for kind in _TYPES.values()
    }
}
_ORIENTATION, _ON_ITS_SIDE = 0x0112, (5, 6, 7, 8)  # in Exif

router = APIRouter()
_Pixel = Annotated[float, Field(ge=-1e6, le=1e6, strict=True)]
_Place = Annotated[Coordinate, Field(strict=True)]


class NewAnchor(Strict):
    pixel: tuple[_Pixel, _Pixel]
    place: tuple[_Place, _Place]


class Placement(Strict):
    anchors: tuple[NewAnchor, NewAnchor]

    @model_validator(mode="after")
    def _check_apart(self) -> Self:
        one, other = self.anchors
        if math.dist(one.pixel, other.pixel) < 1 or math.dist(one.place, other.place) < 1e-3:
            raise ValueError("the two anchors must be apart, both on the plan and on the map")
        return self


@router.get("/{site}/plan")
def get_plan(service: SiteInPath) -> Plan:
    with service.database.reading() as connection:
        found = plans.find_plan(connection, service.site.name)
    if found is None:
        return Plan(image=None, anchors=None)
    return Plan(image=PlanImage.model_validate(found), anchors=found.anchors)


@router.put("/{site}/plan")
def place_plan(service: SiteInPath, placement: Placement) -> Plan:
    with service.database.writing() as connection:
        if not plans.place_plan(connection, service.site.name, placement.model_dump()["anchors"]):
            raise refusal("plan", "has no picture yet; PUT one to /plan/image", 404)
    return get_plan(service)


@router.delete("/{site}/plan", status_code=204)
def delete_plan(service: SiteInPath) -> None:
    with service.database.writing() as connection:
        plans.delete_plan(connection, service.site.name)


@router.get("/{site}/plan/image", response_class=Response, responses={200: _PICTURE})
def get_plan_image(service: SiteInPath, digest: str | None = None) -> Response:
    """With the picture's current `digest`, the reply may be cached for ever."""
    with service.database.reading() as connection:
        if (found := plans.find_picture(connection, service.site.name)) is None:
            raise refusal("plan", "the site has none", 404)
    caching = "private, max-age=31536000, immutable" if digest == found.digest else "no-cache"
    headers = {"Cache-Control": caching, "Content-Security-Policy": "sandbox; default-src 'none'"}
    return Response(found.picture, media_type=found.media_type, headers=headers)


@router.put("/{site}/plan/image", openapi_extra={"requestBody": _PICTURE | {"required": True}})
async def put_plan_image(service: SiteInPath, request: Request) -> Plan:
    """The body is a PNG, JPEG or WebP picture. It replaces the old one, and has to be placed."""
    picture = await request.body()

    def keep() -> Plan:
        media_type, size = _inspect(picture)
        with service.database.writing() as connection:
            plans.replace_picture(connection, service.site.name, picture, media_type, size)
        return get_plan(service)

    return await run_in_threadpool(keep)


def _inspect(picture: bytes) -> tuple[str, tuple[int, int]]:
    """Return the media type, and the size at which a browser shows it. No pixel is decoded."""
    from PIL import Image

    too_large = refusal(
        "body", f"is over {MAX_PLAN_SIDE:,} pixels wide or high, or {MAX_PLAN_PIXELS:,} in all"
    )
    try:
        with Image.open(io.BytesIO(picture), formats=("PNG", "JPEG", "WEBP")) as image:
            (width, height), media_type = image.size, _TYPES[image.format or ""]
            if max(width, height) > MAX_PLAN_SIDE or width * height > MAX_PLAN_PIXELS:
                raise too_large
            exif = Image.Exif()
            exif.load(image.info.get("exif", b""))
            image.verify()
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, SyntaxError, ValueError):
        raise refusal("body", "must be a whole PNG, JPEG or WebP picture") from None
    return media_type, (height, width) if exif.get(_ORIENTATION) in _ON_ITS_SIDE else (
        width,
        height,
    )
