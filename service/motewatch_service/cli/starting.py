"""The command that starts a site."""

from pathlib import Path
from typing import Annotated

import typer


def init(
    site: Annotated[
        Path, typer.Argument(metavar="[SITE]", help="The site file to write, or its folder.")
    ] = Path("site.toml"),
    grid: Annotated[
        str | None, typer.Option(metavar="COLUMNSxROWS", help="Sensors on a grid, such as 8x6.")
    ] = None,
    spacing: Annotated[
        float | None, typer.Option(metavar="METRES", help="Between those of the grid; 5 if unset.")
    ] = None,
    sensors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Sensors from a list of your own.")
    ] = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Study a trace, a dump or a capture.")
    ] = None,
    source: Annotated[
        str | None,
        typer.Option("--source", metavar="SOURCE", help="Listen to a base station or a broker."),
    ] = None,
    duration: Annotated[
        float, typer.Option(min=0, max=86_400, metavar="SECONDS", help="How long to listen.")
    ] = 60,
    settings: Annotated[
        Path | None,
        typer.Option(metavar="TOML", help="Keys needed to read the data, such as the time zone."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write a commented site file from a grid, a sensor list, a trace or a live source."""
    from motewatch_service.cli.init_job import InitJob

    InitJob(site, grid, spacing, sensors, trace, source, duration, settings, force).run()
