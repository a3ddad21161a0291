"""Starting, steering and deleting replays."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.exceptions import RequestValidationError
from pydantic import ConfigDict, Field, ValidationError
from redis import RedisError
from starlette.concurrency import run_in_threadpool

from motewatch.errors import InputError
from motewatch.site import TrackerName
from motewatch.traces import scan_of
from motewatch_gateway.sources.replay import Recording
from motewatch_gateway.stream import LIVE
from motewatch_service.api.messages.base import Problem
from motewatch_service.api.messages.replays import Replay, ReplayList
from motewatch_service.api.requests import (
    RunPaging,
    SiteInPath,
    Strict,
    Text,
    Time,
    refusal,
    run_of,
)
from motewatch_service.api.routes.paging import page_of
from motewatch_service.api.sites import SiteService
from motewatch_service.api.uploads import Upload
from motewatch_service.history import runs
from motewatch_service.history.recordings import recording_between
from motewatch_service.history.runs import Run, details_of
from motewatch_service.streams.replays import ReplayDetails, TooManyReplaysError

_MAX_JSON_BYTES = 4096
_STRETCH_START = re.compile(rb"""\s*\{\s*["']?(from|to|run)["']?\s*:""")
_FIRST_DATE = 1e9  # a smaller time counts from the start of its trace

router = APIRouter()


class Controls(Strict):
    speed: Annotated[float, Field(ge=0, le=1e6)] = 0
    """Times real time. 0 is as fast as it goes, or 64 in a loop."""
    paused: bool = False
    loop: bool = False


class Steering(Controls):
    model_config = ConfigDict(strict=True)


class NewReplay(Controls):
    name: Text | None = None
    """By default the file's name, or the stretch of history."""
    tracker: TrackerName | None = None
    """By default the site's."""
    run: Text | None = None
    """The run to take a stretch of history from."""


class NewStretch(NewReplay):
    start: Annotated[Time | None, Field(alias="from")] = None
    end: Annotated[Time | None, Field(alias="to")] = None


_FILE = {"type": "string", "format": "binary"}
_BODIES = {
    "application/octet-stream": {"schema": _FILE},
    "multipart/form-data": {
        "schema": {"type": "object", "properties": {"trace": _FILE, "truth": _FILE}}
    },
    "application/json": {"schema": NewStretch.model_json_schema()},
}


@router.get("/{site}/replays")
def list_replays(service: SiteInPath, query: Annotated[RunPaging, Query()]) -> ReplayList:
    """All of the site's replays, whatever `run` is."""
    with service.database.reading() as connection:
        found = runs.list_replays(connection, service.site.name, query.after_key(), query.limit + 1)
    page = page_of(found, query.limit, lambda run: run.key)
    return ReplayList(items=[_replay(service, run) for run in page["items"]], next=page["next"])


@router.post(
    "/{site}/replays",
    status_code=201,
    responses={status: {"model": Problem} for status in (413, 429, 503, 507)},
    openapi_extra={"requestBody": {"required": True, "content": _BODIES}},
)
async def add_replay(
    service: SiteInPath, request: Request, query: Annotated[NewReplay, Query()]
) -> Replay:
    """Track a trace or a capture, or a stretch of history, as a run of its own."""
    with _refusing(), ExitStack() as held:
        upload = Upload(held.enter_context(service.senders.place()), NewReplay.model_fields)
        await upload.receive(request)
        given = query.model_dump(exclude_unset=True) | upload.fields
        return await run_in_threadpool(_start, service, upload, given, held)


@router.get("/{site}/replays/{run}")
def get_replay(service: SiteInPath, run: str) -> Replay:
    return _replay(service, _named(service, run))


@router.patch("/{site}/replays/{run}", responses={503: {"model": Problem}})
def change_replay(service: SiteInPath, run: str, controls: Steering) -> Replay:
    """Fields that are left out stay as they are, and so does a finished replay."""
    if not (found := _named(service, run)).progress.finished:
        with _refusing():
            service.replays.change(run, **controls.model_dump(exclude_unset=True))
    return _replay(service, found)


@router.delete("/{site}/replays/{run}", status_code=204, responses={503: {"model": Problem}})
def delete_replay(service: SiteInPath, run: str) -> None:
    """Stop it if it is running, and delete all of its history."""
    with _refusing():
        service.delete(_named(service, run))


def _named(service: SiteService, name: str) -> Run:
    if name == LIVE:
        raise refusal("run", "the live run is no replay", 404)
    return run_of(service, name)


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except TooManyReplaysError as error:
        raise refusal("replays", error.cause, 429) from None
    except InputError as error:
        raise HTTPException(422, str(error)) from None
    except RedisError as error:
        raise refusal("redis", f"cannot be reached now: {error}", 503) from None
    except OSError as error:
        raise refusal("body", f"cannot be stored: {error.strerror}", 507) from None


def _start(
    service: SiteService, upload: Upload, given: Mapping[str, Any], held: ExitStack
) -> Replay:
    stretch = _stretch_in(upload)
    _checked(stretch or {}, strict=True)  # only a query or a form has to give everything as text
    options = _checked({**given, **(stretch or {})})
    if problem := options.tracker and service.trackers.why_unfit(options.tracker):
        raise refusal("tracker", problem)
    if stretch is None:
        recording, name = upload.read(service.site, options.name or ""), upload.names["trace"]
    else:
        recording, name = _recorded(service, options)
    chosen = options.model_dump(include={"tracker", *Controls.model_fields})
    details = ReplayDetails(name=options.name or name, **chosen)
    run = service.senders.start(recording, details, held, service.add_replay)
    return _replay(service, run_of(service, run))


def _stretch_in(upload: Upload) -> dict[str, Any] | None:
    """A trace may be JSON too, so the keys tell them apart and not the Content-Type."""
    if upload.names["trace"] or upload.trace.stat().st_size > _MAX_JSON_BYTES:
        return None
    try:
        body = json.loads(text := upload.trace.read_bytes())
    except (ValueError, RecursionError):
        if _STRETCH_START.match(text):
            raise refusal("body", "is not valid JSON") from None
        return None
    if isinstance(body, dict) and (
        body.keys() & {"from", "to", "run"} or body.keys() <= NewReplay.model_fields.keys()
    ):
        return body
    return None


def _checked(values: Mapping[str, Any], strict: bool = False) -> NewStretch:
    try:
        return NewStretch.model_validate(values, strict=strict)
    except ValidationError as error:
        first = error.errors()[0]
        raise RequestValidationError([{**first, "loc": ("body", *first["loc"])}]) from None


def _recorded(service: SiteService, stretch: NewStretch) -> tuple[Recording, str]:
    source, start, end = run_of(service, stretch.run), stretch.start, stretch.end
    if start is not None and end is not None and start > end:
        raise refusal("from", "must not be later than `to`")
    try:
        with service.database.reading() as connection:
            recording = recording_between(connection, service.site, source.key, start, end)
            name = details_of(connection, source.key).name or source.name
    except InputError as error:
        raise refusal("from", error.cause) from None
    return recording, f"{name[:140]}, {_moment(recording.start)} to {_moment(recording.end)}"


def _moment(time: float) -> str:
    if time < _FIRST_DATE:
        return f"{time:.0f} s"
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC"


def _replay(service: SiteService, run: Run) -> Replay:
    state, details, progress = run.progress, None, None
    if not state.finished:
        with suppress(RedisError):
            details = service.replays.details(run.name)
    if details is None:
        with service.database.reading() as connection:
            details = details_of(connection, run.key)
    if state.finished and not details.problem:
        progress = 1.0
    elif details.scans:
        first, lap = details.scans
        done = -1 if state.time is None else scan_of(state.time, service.site.period) - first
        progress = 0.0 if done < 0 else (done % lap + 1) / lap
    return Replay(
        run=run.name,
        state="finished" if state.finished else "running",
        time=state.time,
        tracker=state.tracker or service.site.tracker,
        progress=progress,
        paused=details.paused and not state.finished,
        **details.model_dump(include={"name", "created", "speed", "loop", "problem"}),
    )
