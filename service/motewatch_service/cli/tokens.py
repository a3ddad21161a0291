"""Make, list and revoke tokens, whether or not the service is running."""

import os
import pwd
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motewatch.errors import InputError
from motewatch_service.cli.options import DEFAULT_DATA, Data, HistoryUrl
from motewatch_service.processes.data_folder import DataFolder

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from motewatch_service.history.audit import Actor

app = typer.Typer(help="Make, list and revoke access tokens.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(metavar="NAME", help="Who or what has the token.")]


class Kind(StrEnum):
    view = "view"
    ingest = "ingest"
    admin = "admin"


@app.command()
def create(
    name: Name,
    kind: Annotated[
        Kind, typer.Option(help="Read only, post detections only, or do everything.")
    ] = Kind.view,
    data: Data = DEFAULT_DATA,
    history: HistoryUrl = None,
) -> None:
    """Print a new token, this once. From now on, the service needs a token of every client."""
    from motewatch_service.history.tokens import add_token

    if _is_missing((folder := DataFolder(data, history)).history_place()):
        folder.make_private()
        typer.echo(f"no service has used {data} yet; start one with that --data", err=True)
    with _history(data, history, must_exist=False) as connection:
        token = add_token(connection, _actor(), name, kind.value)
    typer.echo(token)


@app.command("list")
def list_tokens(data: Data = DEFAULT_DATA, history: HistoryUrl = None) -> None:
    """Show each token's name and kind, and when it was made and revoked."""
    from motewatch_service.history.tokens import all_tokens

    with _history(data, history) as connection:
        tokens = all_tokens(connection)
    rows = [("NAME", "KIND", "MADE", "REVOKED")]
    rows += ((t.name, t.kind, _moment(t.created), _moment(t.revoked)) for t in tokens)
    width = max(len(row[0]) for row in rows)
    for name, kind, made, revoked in rows:
        typer.echo(f"{name:{width}}  {kind:6}  {made:20}  {revoked}".rstrip())


@app.command()
def revoke(name: Name, data: Data = DEFAULT_DATA, history: HistoryUrl = None) -> None:
    """End a token, with its sessions and its feeds."""
    from motewatch_service.history.tokens import revoke_token

    with _history(data, history) as connection:
        revoke_token(connection, _actor(), name)


@contextmanager
def _history(data: Path, url: str | None, must_exist: bool = True) -> Iterator["Connection"]:
    from sqlalchemy.exc import OperationalError

    from motewatch_service.history.database import Database, cause_of

    place = DataFolder(data, url).history_place()
    if must_exist and _is_missing(place):
        raise InputError("is not the data folder of a service of this user; give --data DIR", data)
    with closing(Database(place)) as database:
        try:
            with database.writing() as connection:
                yield connection
        except OperationalError as error:
            cause = f"cannot be written: {cause_of(error)}"
            raise InputError(cause, database.engine.name) from None


def _is_missing(place: Path | str) -> bool:
    return isinstance(place, Path) and not os.access(place, os.F_OK)


def _actor() -> "Actor":
    from motewatch_service.history.audit import Actor

    try:
        user = pwd.getpwuid(os.getuid()).pw_name
    except KeyError:  # as in many containers
        user = f"user {os.getuid()}"
    return Actor(f"{user} at the command line")


def _moment(time: float | None) -> str:
    return "" if time is None else f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%SZ}"
