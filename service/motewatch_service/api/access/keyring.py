"""The tokens and sessions in force, held in memory and kept in step with history."""

import hmac
import logging
import math
import time
from collections import deque
from contextlib import suppress
from threading import Event, Lock
from typing import NamedTuple

from sqlalchemy.exc import OperationalError
from starlette.concurrency import run_in_threadpool

from motewatch_gateway.connection import Patience
from motewatch_service.api.access.callers import network_of
from motewatch_service.api.access.rates import Rate
from motewatch_service.history import audit, tokens
from motewatch_service.history.audit import Actor
from motewatch_service.history.database import Database
from motewatch_service.history.tokens import Kind, digest_of

log = logging.getLogger(__name__)

FAILURES_AT_ONCE, FAILURES_PER_SECOND = 10, 0.2
UNGUESSABLE_CHARACTERS = 16

_POLL_SECONDS = 0.25
_MAX_KNOWN_NETWORKS = 1000


class Holder(NamedTuple):
    """Someone who is let in, and the `digest` of the token or session that they showed."""

    name: str
    kind: Kind
    digest: str = ""
    token: int | None = None
    expires: float = math.inf

    @property
    def signed_in(self) -> bool:
        return self.expires < math.inf


# No stored token can have a space in its name.
LOCAL_USER, _OWNER = Holder("local user", "admin"), Holder("service token", "admin")


class Keyring:
    """`own_token` is the one that the service was started with. It is never stored."""

    def __init__(self, database: Database, own_token: str | None) -> None:
        self.database = database
        # Browsers share cookies among a host's ports, and so among services.
        self.cookie_name = f"motewatch_{database.id}"
        self.enforced = bool(own_token)
        self._own_token = own_token or ""
        self._tokens: dict[str, Holder] = {}
        self._sessions: dict[str, Holder] = {}
        self._lock, self._read_up_to = Lock(), -1
        self._failures = Rate(FAILURES_PER_SECOND, FAILURES_AT_ONCE)
        self._complaints = Rate(1 / 60, 5)
        self._owner_networks: deque[str] = deque(maxlen=_MAX_KNOWN_NETWORKS)
        self.refresh()

    def watch(self, stop: Event) -> None:
        """Take up what other processes change, until `stop` is set."""
        patience = Patience("read the tokens", stop, (OperationalError,))
        while not stop.wait(_POLL_SECONDS):
            with patience.attempt():
                self.refresh()

    def refresh(self) -> None:
        with self._lock, self.database.reading() as connection:
            if (latest := audit.latest_key(connection)) == self._read_up_to:
                return
            stored = tokens.all_tokens(connection)
            holders: dict[int | None, Holder] = {
                token.key: Holder(token.name, token.kind, token.digest, token.key)
                for token in stored
                if token.revoked is None
            }
            self._tokens = {holder.digest: holder for holder in holders.values()}
            holders[None] = _OWNER
            self._sessions = {
                digest: holders[token]._replace(digest=digest, expires=expires)
                for digest, token, expires in tokens.all_sessions(connection)
                if token in holders
            }
            self.enforced, self._read_up_to = bool(self._own_token or stored), latest

    def admits(self, holder: Holder) -> bool:
        """Return whether someone who was let in earlier may go on."""
        if holder is LOCAL_USER:
            return not self.enforced
        if holder.signed_in:
            return holder.digest in self._sessions and holder.expires > time.time()
        return holder is _OWNER or holder.digest in self._tokens

    async def holder_of_token(self, given: str, address: str) -> Holder | None:
        """Raises a 429 for a wrong token from an address that has sent too many."""
        network, digest = network_of(address), digest_of(given)
        barred = self._failures.wait_seconds(network) > 0
        if self._is_own(digest, network, barred):
            return _OWNER
        if digest not in self._tokens and not barred:
            self._failures.spend(network)  # before waiting, or many could be tried at once
            await self._catch_up()
            if digest not in self._tokens:
                self._complain(network)
                return None
        if holder := self._tokens.get(digest):
            return holder
        self._failures.check(network, "Authorization: too many wrong tokens from this address")
        return None

    async def holder_of_session(self, cookie: str) -> Holder | None:
        digests = digest_of(cookie), self._own_session(cookie)
        if not any(digest in self._sessions for digest in digests):
            await self._catch_up()
        for digest, of_own_token in zip(digests, (False, True), strict=True):
            holder = self._sessions.get(digest)
            if holder and (holder.token is None) == of_own_token and self.admits(holder):
                return holder
        return None

    def sign_in(self, holder: Holder, address: str) -> str:
        """Return the new session's cookie."""
        cookie = tokens.new_secret()
        digest = self._own_session(cookie) if holder is _OWNER else digest_of(cookie)
        with self.database.writing() as connection:
            tokens.add_session(connection, Actor(holder.name, address), digest, holder.token)
        self.refresh()
        return cookie

    def sign_out(self, holder: Holder, address: str) -> None:
        with self.database.writing() as connection:
            tokens.end_session(connection, Actor(holder.name, address), holder.digest)
        self.refresh()

    def _own_session(self, cookie: str) -> str:
        """Such a session ends when the token changes, yet says nothing about the token."""
        return hmac.new(self._own_token.encode(), digest_of(cookie).encode(), "sha256").hexdigest()

    def _is_own(self, digest: str, network: str, barred: bool) -> bool:
        if not self._own_token or not hmac.compare_digest(digest, digest_of(self._own_token)):
            return False
        # If a right guess always got in, the limit on wrong ones would protect nothing.
        if len(self._own_token) < UNGUESSABLE_CHARACTERS and network not in self._owner_networks:
            if barred:
                return False
            self._owner_networks.append(network)
        return True

    async def _catch_up(self) -> None:
        """Another process may have made the token or session just now."""
        with suppress(OperationalError):
            await run_in_threadpool(self.refresh)

    def _complain(self, network: str) -> None:
        if self._failures.wait_seconds(network) and not self._complaints.wait_seconds(None):
            self._complaints.spend(None)
            log.warning("too many wrong tokens from %s", network)
