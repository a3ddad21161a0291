"""The audit log: who changed what, and who signed in."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, delete, func, insert, select

from motewatch_service.history.tables import audit

SIGN_IN, SIGN_OUT, SIGN_IN_FAILED = _VISITS = "sign_in", "sign_out", "sign_in_failed"
# Anyone can add a visit, so visits make way after this many entries. Changes never do.
KEPT_VISITS = 100_000


class Actor(NamedTuple):
    name: str
    address: str | None = None


def record(
    connection: Connection, actor: Actor, action: str, target: str = "", result: str = ""
) -> None:
    entry = {"time": time.time(), "who": actor.name, "address": actor.address}
    added = insert(audit).values(action=action, target=target, result=result, **entry)
    key = connection.execute(added.returning(audit.c.key)).scalar_one()
    connection.execute(
        delete(audit).where(audit.c.key == key - KEPT_VISITS, audit.c.action.in_(_VISITS))
    )


def latest_key(connection: Connection) -> int:
    return connection.execute(select(func.max(audit.c.key))).scalar() or 0


def entries_before(connection: Connection, key: int, limit: int) -> Sequence[Row[Any]]:
    """Newest first. A `key` of 0 starts at the newest."""
    query = select(audit).order_by(audit.c.key.desc()).limit(limit)
    return connection.execute(query.where(audit.c.key < key) if key else query).all()
