"""Tokens and sessions. Only digests are stored, and every change is in the audit log."""

import hashlib
import re
import secrets
import time
from typing import Literal, NamedTuple

from sqlalchemy import Connection, delete, insert, select, update

from motewatch.errors import InputError
from motewatch_service.history import audit
from motewatch_service.history.audit import Actor
from motewatch_service.history.tables import sessions, tokens

Kind = Literal["view", "ingest", "admin"]

MAX_TOKENS = 10_000  # that are not revoked
MAX_SESSIONS = 1000  # of one token
SESSION_SECONDS = 30 * 86400

_NAME = re.compile(r"[A-Za-z0-9][\w.@-]{0,63}", re.ASCII)


class StoredToken(NamedTuple):
    key: int
    name: str
    kind: Kind
    digest: str
    created: float
    revoked: float | None


class StoredSession(NamedTuple):
    """`token` is None for the service's own, which is not stored."""

    digest: str
    token: int | None
    expires: float


def new_secret() -> str:
    """The prefix lets a scanner find one that has leaked."""
    return "mw_" + secrets.token_urlsafe(32)


def digest_of(secret: str) -> str:
    """A slow hash would add nothing to 256 random bits."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def all_tokens(connection: Connection) -> list[StoredToken]:
    rows = connection.execute(select(tokens).order_by(tokens.c.key))
    return [StoredToken(**row._asdict()) for row in rows]


def add_token(connection: Connection, actor: Actor, name: str, kind: Kind) -> str:
    """Return the token, which cannot be had again."""
    if not _NAME.fullmatch(name):
        raise InputError("a token's name is up to 64 letters, digits and . _ @ -, as in front-desk")
    names = connection.scalars(select(tokens.c.name).where(tokens.c.revoked.is_(None))).all()
    if name in names:
        raise InputError(f"there is a token {name!r} already; revoke it, or give another name")
    if len(names) >= MAX_TOKENS:
        raise InputError(f"there are {MAX_TOKENS:,} tokens already; revoke one")
    secret = new_secret()
    connection.execute(
        insert(tokens).values(name=name, kind=kind, digest=digest_of(secret), created=time.time())
    )
    audit.record(connection, actor, "create_token", name, kind)
    return secret


def revoke_token(connection: Connection, actor: Actor, name: str) -> None:
    """The row stays, so that a service which has had tokens never falls open."""
    key = None
    if _NAME.fullmatch(name):
        key = connection.scalar(
            select(tokens.c.key).where(tokens.c.name == name, tokens.c.revoked.is_(None))
        )
    if key is None:
        # The name is not repeated, in case it is the token itself.
        raise InputError("no token in use has that name; see `motewatch token list`")
    connection.execute(update(tokens).where(tokens.c.key == key).values(revoked=time.time()))
    connection.execute(delete(sessions).where(sessions.c.token == key))
    audit.record(connection, actor, "revoke_token", name)


def all_sessions(connection: Connection) -> list[StoredSession]:
    return [StoredSession(**row._asdict()) for row in connection.execute(select(sessions))]


def add_session(connection: Connection, actor: Actor, digest: str, token: int | None) -> None:
    now = time.time()
    newest_first = (
        select(sessions.c.digest)
        .where(sessions.c.token == token)
        .order_by(sessions.c.expires.desc())
    )
    surplus = sessions.c.digest.in_(newest_first.offset(MAX_SESSIONS - 1))
    connection.execute(delete(sessions).where(surplus | (sessions.c.expires < now)))
    connection.execute(
        insert(sessions).values(digest=digest, token=token, expires=now + SESSION_SECONDS)
    )
    audit.record(connection, actor, audit.SIGN_IN)


def end_session(connection: Connection, actor: Actor, digest: str) -> None:
    connection.execute(delete(sessions).where(sessions.c.digest == digest))
    audit.record(connection, actor, audit.SIGN_OUT)
