"""Who is asking, and the audit log."""

from motewatch_service.api.messages.base import Message
from motewatch_service.history.tokens import Kind


class Session(Message):
    name: str
    """Of the token."""
    kind: Kind
    signed_in: bool
    """Whether the request came with a cookie, so that there is something to sign out of."""


class AuditEntry(Message):
    time: float
    who: str
    address: str | None
    action: str
    """The operation's id, or one of `create_token`, `revoke_token` and `sign_...`."""
    target: str
    result: str
    """The start of the reply, or a new token's kind."""


class AuditList(Message):
    items: list[AuditEntry]
    next: str | None
