"""Posting detections."""

import hashlib
import time
from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Body, Header, Query
from pydantic_core import to_json

from motewatch.traces import Detection
from motewatch_gateway.outbox import SpoolError
from motewatch_gateway.stream import LIVE
from motewatch_service.api.messages.base import Problem
from motewatch_service.api.messages.tracks import Accepted
from motewatch_service.api.requests import (
    NewDetection,
    NewDetections,
    RunQuery,
    SiteInPath,
    refusal,
)

router = APIRouter()


@router.post(
    "/{site}/detections",
    status_code=202,
    responses={status: {"model": Problem} for status in (400, 413, 503)},
)
def post_detections(
    service: SiteInPath,
    body: Annotated[NewDetections, Body()],
    query: Annotated[RunQuery, Query()],
    idempotency_key: Annotated[str, Header(max_length=255)] = "",
) -> Accepted:
    """Add detections to the live run: all of them, or none. The answer comes once they are on disk.

    The body is a list. One detection alone, or `{"items": [...]}`, is taken too. A request can be
    repeated safely if each detection has a `time`, or if it has an `Idempotency-Key`.
    """
    if query.run not in (None, LIVE):
        raise refusal("run", "only the live run takes detections")
    now, positions = time.time(), service.site.reports is not None
    detections = [_detection(new, index, positions, now) for index, new in enumerate(body)]
    request = _digest(body, idempotency_key)
    try:
        repeated = bool(detections) and not service.http_source.post(detections, now, request)
    except SpoolError as error:
        raise refusal("spool", f"cannot take detections now: {error}", 503) from None
    return Accepted(run=LIVE, accepted=len(detections), repeated=repeated)


def _digest(body: Sequence[NewDetection], key: str) -> bytes:
    """Without times or a key, a repeated request looks just like a sensor that fires again."""
    if not key and any(new.time is None for new in body):
        return b""
    return hashlib.sha256(to_json([key, body])).digest()[:16]


def _detection(new: NewDetection, index: int, positions: bool, now: float) -> Detection:
    kind = "position reports" if positions else "sensors"
    for field, needed in ("sensor", not positions), ("x", positions), ("y", positions):
        if (getattr(new, field) is not None) != needed:
            cause = f"is {'required' if needed else 'not allowed'} on a site of {kind}"
            raise refusal(f"body[{index}].{field}", cause)
    moment = now if new.time is None else new.time
    return Detection(moment, new.sensor or "", new.value, now, new.tag, new.strength, new.x, new.y)
