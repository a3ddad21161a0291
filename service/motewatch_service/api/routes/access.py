"""Who is asking, and the audit log."""

from typing import Annotated

from fastapi import APIRouter, Query, Request

from motewatch_service.api.access.rules import AUDIT_PATH
from motewatch_service.api.messages.access import AuditList, Session
from motewatch_service.api.requests import Paging
from motewatch_service.api.routes.paging import page_of
from motewatch_service.history.audit import entries_before

router = APIRouter()


@router.get("/api/v1/session")
async def get_session(request: Request) -> Session:
    """The token behind this request."""
    return Session.model_validate(request.state.holder)


@router.get(AUDIT_PATH)
def list_audit(request: Request, query: Annotated[Paging, Query()]) -> AuditList:
    """Changes and sign-ins, newest first."""
    with request.app.state.keyring.database.reading() as connection:
        found = entries_before(connection, query.after_key(), query.limit + 1)
    return AuditList(**page_of(found, query.limit, lambda entry: entry.key))
