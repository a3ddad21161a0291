"""The command that shows what a source sends, or what a capture or dump holds."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from motewatch.errors import InputError
from motewatch_service.cli.options import Record


def listen(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[SOURCE_OR_FILE]",
            help="A source, a capture or a dump. By default the site's source, or MOTECOM.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON lines.")] = False,
    record: Record = None,
    site: Annotated[
        Path | None,
        typer.Option(
            "--site", metavar="SITE", help="Use this site file's settings, payloads and sensors."
        ),
    ] = None,
) -> None:
    """Print packets as they come, and say why if none do."""
    from motewatch.site import Site, load_site
    from motewatch_gateway.sources.addresses import addresses_of, is_mqtt, line_at
    from motewatch_gateway.sources.base_stations import BaseStations
    from motewatch_service.cli.listen_tinyos import listen_file, listen_station
    from motewatch_service.processes.lifetime import live_as

    model = load_site(site) if site else Site(name="listen")
    if source and _names_a_file(source):
        if record:
            raise InputError("--record needs a live source, not a file")
        return listen_file(Path(source), as_json, model)
    addresses = addresses_of(model, [source] if source else [])
    if len(addresses) != 1:
        raise InputError("name one source, such as serial@/dev/ttyUSB0:telosb, or a file")
    if not is_mqtt(address := addresses[0]):
        stations = BaseStations(model, [line_at(address, model.gateway)], record)
        live_as("listen", partial(listen_station, stations, as_json))
    if record:
        raise InputError("--record needs a TinyOS source: serial@, sf@ or network@")
    from motewatch_service.cli.listen_mqtt import listen_mqtt

    live_as("listen", partial(listen_mqtt, address, as_json, model if site else None))


def _names_a_file(argument: str) -> bool:
    if not os.path.exists(argument):  # noqa: PTH110 - pathlib raises for a very long name
        return "@" not in argument and "://" not in argument
    if Path(argument).is_char_device():
        raise InputError(f"a port is named with its rate, as in serial@{argument}:telosb")
    return True
