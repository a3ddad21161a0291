"""Put each change that succeeds into the audit log, whichever route makes it."""

import logging

from sqlalchemy.exc import OperationalError
from starlette.concurrency import run_in_threadpool
from starlette.requests import HTTPConnection
from starlette.types import Message, Send

from motewatch_service.history import audit
from motewatch_service.history.audit import Actor
from motewatch_service.history.database import Database

log = logging.getLogger(__name__)

MAX_RESULT_BYTES = 2000


async def note(
    database: Database, actor: Actor, action: str, target: str = "", result: str = ""
) -> None:
    """What has been done cannot be undone for want of a record, so the log stands in."""

    def write() -> None:
        with database.writing() as connection:
            audit.record(connection, actor, action, target, result)

    try:
        await run_in_threadpool(write)
    except OperationalError as error:
        log.error(
            "not in the audit log (%s): %s by %s on %r", error.orig, action, actor.name, target
        )


def audited(send: Send, connection: HTTPConnection, database: Database, actor: Actor) -> Send:
    """The reply is held back until its entry is written."""
    held: list[Message] = []

    async def send_after_noting(message: Message) -> None:
        if message["type"] == "http.response.start" and message["status"] < 300:
            held.append(message)
            return
        if held:
            scope, run = connection.scope, connection.query_params.get("run")
            target = scope["path"] + (f"?run={run[:80]}" if run else "")
            result = bytes(message.get("body", b"")[:MAX_RESULT_BYTES]).decode(errors="ignore")
            await note(database, actor, scope["route"].name, target, result)
            await send(held.pop())
        await send(message)

    return send_after_noting
