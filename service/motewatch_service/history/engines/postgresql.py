"""A history in PostgreSQL, which several processes may share.

Writers take turns by an advisory lock, as they do in SQLite. A process that is paused while it has
that lock would hold up all others for ever. So each `serve` keeps a session for its `presence`,
which the server ends once it falls silent, and a writer that has none is thrown out.
"""

import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.errors import LockNotAvailable, ReadOnlySqlTransaction
from sqlalchemy import Connection, Engine, NullPool, create_engine, event, exc
from sqlalchemy.engine import ExceptionContext

from motewatch.errors import InputError
from motewatch_service.history.address import name_of
from motewatch_service.history.engines import OUR_LOCKS, SCHEMA_KEY
from motewatch_service.history.engines.postgresql_cells import adapt_text
from motewatch_service.streams.ledger import LEASE_SECONDS

MAX_READERS = 16
_OLDEST_VERSION = 14  # which brought idle_session_timeout
_WAIT_SECONDS = 10

# A server that vanishes is given up on, unless the URL says otherwise.
_DEFAULTS = {
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 20_000,
}
# Each query is written for an index. Without these, a plan that was made while a table was small
# would be kept as it grows. Compiling takes far longer than any of the queries.
_SETTINGS = """
SET enable_seqscan = off; SET enable_bitmapscan = off; SET jit = off;
SET max_parallel_workers_per_gather = 0; SET cursor_tuple_fraction = 0.001;
SET extra_float_digits = 1
"""

_TAKE_TURN = (
    f"SET LOCAL lock_timeout = '1s'; SELECT pg_advisory_xact_lock({SCHEMA_KEY}, 0); "
    f"SET LOCAL lock_timeout = '{_WAIT_SECONDS}s'"
)
_THROW_OUT = f"""
SELECT pg_terminate_backend(pid) FROM pg_stat_activity AS writer
WHERE pid IN (SELECT pid FROM {OUR_LOCKS} AND objid = 0) AND wait_event_type = 'Client'
AND state_change < clock_timestamp() - interval '{LEASE_SECONDS} s' AND NOT EXISTS (
  SELECT FROM pg_stat_activity WHERE application_name = writer.application_name || ' presence')
"""
_SIZE = """
SELECT coalesce(sum(pg_total_relation_size(oid)), 0) FROM pg_class WHERE relkind = 'r'
AND relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())
"""


class Postgresql:
    def __init__(self, url: str) -> None:
        self.name, self._process = name_of(url), f"motewatch {secrets.token_hex(6)}"
        try:
            self._parameters: dict[str, Any] = _DEFAULTS | conninfo_to_dict(url)
        except (psycopg.Error, UnicodeError):
            cause = "has an unknown parameter, or a % that is not written as %25"
            raise InputError(cause, self.name) from None
        pool = {"pool_pre_ping": True, "pool_timeout": _WAIT_SECONDS, "max_overflow": 0}
        self._readers = self._engine(
            "", "REPEATABLE READ", pool_size=MAX_READERS, pool_use_lifo=True, **pool
        )
        # Its own connection, so that no number of readers can keep the archiver waiting. Each
        # statement takes a new snapshot, since one from before its turn would be out of date.
        self._writer = self._engine("", "READ COMMITTED", pool_size=1, **pool)
        self._write_lock = threading.Lock()
        self._presences = self._engine(" presence", "AUTOCOMMIT", poolclass=NullPool)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        try:
            connection = self._readers.connect()
        except exc.TimeoutError:
            cause = psycopg.OperationalError(f"all {MAX_READERS} connections are busy")
            raise exc.OperationalError(None, None, cause) from None
        with connection, connection.begin():
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with self._write_lock, self._writer.connect() as connection:
            _take_turn(connection)
            yield connection
            connection.commit()

    @contextmanager
    def presence(self) -> Iterator[Connection]:
        with self._presences.connect() as connection:
            connection.exec_driver_sql(f"SET idle_session_timeout = '{LEASE_SECONDS}s'")
            yield connection

    def size_bytes(self) -> int:
        with self.reading() as connection:
            return int(connection.exec_driver_sql(_SIZE).scalar_one())

    def free_bytes(self) -> None:
        return None

    def close(self) -> None:
        self._readers.dispose()
        self._writer.dispose()

    def _engine(self, role: str, isolation: str, **options: Any) -> Engine:
        named = {"application_name": self._process + role, "client_encoding": "UTF8"}
        engine = create_engine(
            "postgresql+psycopg://",
            connect_args=self._parameters | named,
            isolation_level=isolation,
            hide_parameters=True,
            use_native_hstore=False,
            **options,
        )
        event.listen(engine, "connect", self._set_up_connection)
        event.listen(engine, "handle_error", _leave_a_standby)
        return engine

    def _set_up_connection(self, connection: psycopg.Connection[Any], _: object) -> None:
        if connection.info.server_version < _OLDEST_VERSION * 10_000:
            raise InputError(f"must be PostgreSQL {_OLDEST_VERSION} or later", self.name)
        if (found := connection.info.parameter_status("server_encoding")) != "UTF8":
            raise InputError(f"has the encoding {found}; make it with createdb -E UTF8", self.name)
        connection.execute(_SETTINGS)
        connection.commit()
        adapt_text(connection)


def _take_turn(connection: Connection) -> None:
    for seconds_left in reversed(range(_WAIT_SECONDS)):
        try:
            connection.exec_driver_sql(_TAKE_TURN)
            return
        except exc.OperationalError as error:
            if not (seconds_left and isinstance(error.orig, LockNotAvailable)):
                raise
        connection.rollback()
        connection.exec_driver_sql(_THROW_OUT)


def _leave_a_standby(context: ExceptionContext) -> Exception | None:
    """After a failover the old primary may only read, and the URL may by now lead to the new."""
    if isinstance(cause := context.original_exception, ReadOnlySqlTransaction):
        context.is_disconnect = True
    # The server may end a session with any class of error, and each is worth another try.
    if context.is_disconnect and not context.is_pre_ping:
        return exc.OperationalError(None, None, cause, connection_invalidated=True)
    return None
