"""The `motewatch` command. Each command imports what it needs when it runs."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

from motewatch.errors import InputError
from motewatch_service.cli import (
    backups,
    checking,
    listening,
    offline,
    serving,
    simulating,
    starting,
    tokens,
)
from motewatch_service.processes.logs import complain

app = typer.Typer(
    help="Live tracks of people and vehicles from cheap one-bit sensors.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Run the service": (serving.demo, starting.init, serving.run, serving.replay, listening.listen),
    "Run one role": (serving.gateway, serving.worker, serving.serve),
    "Keep the data": (backups.backup, backups.restore, backups.move_history),
    "Work on files": (
        checking.check,
        offline.track,
        offline.learn,
        simulating.simulate,
        offline.score,
        offline.decode,
    ),
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(rich_help_panel=_panel)(_command)
app.add_typer(tokens.app, name="token", rich_help_panel="Run the service")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(version("motewatch"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    try:
        app(prog_name="motewatch")
    except InputError as error:
        complain(error)
        sys.exit(2)
