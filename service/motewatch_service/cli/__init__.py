"""The `motewatch` command. Each command imports what it needs when it runs."""

import sys

import typer

from motewatch.errors import InputError
from motewatch_service.cli import offline

app = typer.Typer(
    help="Live tracks of people and vehicles from cheap one-bit sensors.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _command in (offline.track, offline.score, offline.decode):
    app.command()(_command)


def main() -> None:
    try:
        app(prog_name="motewatch")
    except InputError as error:
        print(f"motewatch: {error}", file=sys.stderr)
        sys.exit(2)
