"""Which of the processes that share a history leads a site, and so alone archives its runs.

The lead is an advisory lock of a process's session of presence. PostgreSQL frees it when the
process dies or falls silent. A former leader is fenced out of both history and Redis.
"""

import secrets
import zlib
from typing import Any

from redis import Redis
from sqlalchemy import Connection

from motewatch_gateway.stream import RunKeys
from motewatch_service.history.engines import OUR_LOCKS, SCHEMA_KEY
from motewatch_service.streams.ledger import LeaseLostError, Ledger, Word

_TICKET_SECONDS = 3600  # only so that none is left for ever

# Deleting comes first: at `maxmemory`, only a script that has already written may add anything.
_TAKE_TICKET = f"""
redis.call('DEL', KEYS[#KEYS])
redis.call('SET', KEYS[#KEYS], ARGV[2], 'EX', {_TICKET_SECONDS})
"""
_SHOW_TICKET = f"""
local ticket = table.remove(KEYS)
if redis.call('GET', ticket) ~= table.remove(ARGV) then return 'replaced' end
redis.call('EXPIRE', ticket, {_TICKET_SECONDS})
"""


class Seat:
    """A process's place among those that serve a site. It lasts as long as `presence` does."""

    def __init__(self, presence: Connection, site: str) -> None:
        self._presence = presence
        # Lock 0 is for writing. All who are present share the one after the lead's.
        self._lead = 2 * (zlib.crc32(site.encode()) >> 3) + 1
        self._session = self._ask("pg_backend_pid()")
        self._ask(f"pg_advisory_lock_shared({SCHEMA_KEY}, {self._lead + 1})")

    def try_to_lead(self) -> bool:
        return bool(self._ask(f"pg_try_advisory_lock({SCHEMA_KEY}, {self._lead})"))

    def keep(self) -> None:
        """Call this often. Raises `OperationalError` once the seat is lost."""
        self._ask("1")

    def fence(self, connection: Connection) -> bool:
        """Raise `LeaseLostError` unless this is the lead. Return whether others are present.

        A successor has to wait for the writer's turn, so it sees all that has passed here.
        """
        leads, present = connection.exec_driver_sql(
            f"SELECT bool_or(objid = {self._lead} AND pid = {self._session}), "
            f"count(*) FILTER (WHERE objid = {self._lead + 1}) FROM {OUR_LOCKS}"
        ).one()
        if not leads:
            raise LeaseLostError("this process has lost the lead")
        return bool(present > 1)

    def _ask(self, expression: str) -> Any:
        return self._presence.exec_driver_sql(f"SELECT {expression}").scalar()


class ArchiveLedger(Ledger):
    """The archive belongs to a history. Of its processes, the last to `take_ticket` may write.

    Take one, and then pass the fence in SQL. A successor's ticket is then sure to be later.
    """

    def __init__(self, redis: Redis, keys: RunKeys, history_id: str) -> None:
        super().__init__(redis, keys, history_id)
        self._ticket_key, self._ticket = keys.key(f"ticket:{history_id}"), secrets.token_hex(8)

    def take_ticket(self) -> None:
        super().run(_TAKE_TICKET, self._ticket, more_keys=(self._ticket_key,))

    def run(self, script: str, *arguments: Word, more_keys: tuple[str, ...] = ()) -> Any:
        keys = (*more_keys, self._ticket_key)
        reply = super().run(_SHOW_TICKET + script, *arguments, self._ticket, more_keys=keys)
        if reply == b"replaced":
            raise LeaseLostError("another process has taken over, or Redis has lost data")
        return reply
