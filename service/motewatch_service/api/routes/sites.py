"""The sites, and what each looks like."""

from typing import Annotated

from fastapi import APIRouter, Query, Request

from motewatch_service.api.messages.sites import SiteDescription, SiteList
from motewatch_service.api.requests import (
    Paging,
    RunQuery,
    SiteInPath,
    run_of,
)
from motewatch_service.api.routes.paging import page_of

router = APIRouter()


@router.get("")
def list_sites(request: Request, query: Annotated[Paging, Query()]) -> SiteList:
    summaries = [service.summary for service in request.app.state.sites.values()]
    found = summaries[query.after_key() :]
    return SiteList(**page_of(found, query.limit, lambda s: summaries.index(s) + 1))


@router.get("/{site}")
def describe_site(service: SiteInPath, query: Annotated[RunQuery, Query()]) -> SiteDescription:
    """`tracker`, the sensors' defaults, `edges` and `layout` are those of the run."""
    return service.description_of(run_of(service, query.run))
