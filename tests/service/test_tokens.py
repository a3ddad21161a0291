"""The token command, without a service."""

from contextlib import closing

import pytest
from support.postgresql import history_in
from support.service import motewatch

from motewatch.errors import InputError
from motewatch_service.history import tokens
from motewatch_service.history.audit import Actor
from motewatch_service.history.database import Database


def test_a_token_made_before_the_first_start_leaves_only_private_files(tmp_path):
    made = motewatch("token", "create", "gate", "--kind", "ingest", "--data", tmp_path / "data")
    assert [path for path in tmp_path.rglob("*") if path.stat().st_mode & 0o077] == []
    with closing(Database(history_in(tmp_path / "data"))) as db, db.reading() as connection:
        [stored] = tokens.all_tokens(connection)
    assert (stored.kind, stored.digest) == ("ingest", tokens.digest_of(made.stdout.strip()))


def test_names_are_checked_and_only_the_newest_sessions_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(tokens, "MAX_SESSIONS", 2)
    actor = Actor("test")
    with closing(Database(history_in(tmp_path))) as db, db.writing() as connection:
        tokens.add_token(connection, actor, "desk", "view")
        for name, cause in ("desk", "already"), ("local user", "letters"), ("\x1b[2J", "letters"):
            with pytest.raises(InputError, match=cause):
                tokens.add_token(connection, actor, name, "view")
        for digest, token in ("a", 1), ("b", None), ("c", None), ("d", None):
            tokens.add_session(connection, actor, digest, token)
        assert {session.digest for session in tokens.all_sessions(connection)} == {"a", "c", "d"}
