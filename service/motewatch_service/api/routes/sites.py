"""The sites, and what each looks like."""

from typing import Annotated

from fastapi import APIRouter, Query, Request

from motewatch_service.api.boxes import sensor_index
from motewatch_service.api.description import DESCRIBED_WHOLE, sensor_fields
from motewatch_service.api.messages.sites import SiteDescription, SiteList
from motewatch_service.api.requests import BoxQuery, Paging, SiteInPath, refusal, run_of
from motewatch_service.api.routes.paging import page_of

router = APIRouter()


@router.get("")
def list_sites(request: Request, query: Annotated[Paging, Query()]) -> SiteList:
    summaries = [service.summary for service in request.app.state.sites.values()]
    found = summaries[query.after_key() :]
    return SiteList(**page_of(found, query.limit, lambda s: summaries.index(s) + 1))


@router.get("/{site}")
def get_site(service: SiteInPath, query: Annotated[BoxQuery, Query()]) -> SiteDescription:
    """`tracker`, the sensors' defaults, `edges`, `layout` and `regions` are those of the run."""
    run, box = run_of(service, query.run), query.box()
    site, whole = service.site_of(run), service.description_of(run)
    if box is None:
        return whole
    if site.tracker in DESCRIBED_WHOLE:
        raise refusal("bbox", f"a {site.tracker} is described only as a whole")
    return whole.model_copy(update=sensor_fields(site, sensor_index(site).within(box)))
