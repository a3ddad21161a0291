"""Replays."""

from typing import Annotated

from fastapi import APIRouter, Query

from motewatch_service.api.messages.replays import Replay, ReplayList
from motewatch_service.api.requests import (
    Paging,
    SiteInPath,
)
from motewatch_service.api.routes.paging import page_of
from motewatch_service.history.runs import list_replays

router = APIRouter()


@router.get("/{site}/replays")
def get_replays(service: SiteInPath, query: Annotated[Paging, Query()]) -> ReplayList:
    with service.database.reading() as connection:
        found = list_replays(connection, service.site.name, query.after_key(), query.limit + 1)
    page = page_of(found, query.limit, lambda run: run.key)
    items = [
        Replay(run=name, state="finished" if p.finished else "running", time=p.time)
        for _, name, p in page["items"]
    ]
    return ReplayList(items=items, next=page["next"])
