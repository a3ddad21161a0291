"""`listen` for TinyOS: packets go to standard output, and all else to standard error."""

import json
import sys
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from threading import Event

from pydantic_core import to_json

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch.site.timezones import zone_named
from motewatch.traces import MAX_TIME_SECONDS
from motewatch_gateway.saved_files import SavedFile
from motewatch_gateway.sources.base_stations import BaseStations
from motewatch_gateway.tinyos.decoders import Received
from motewatch_gateway.tinyos.hearing import Hearing
from motewatch_gateway.tinyos.interpreter import Interpreter
from motewatch_gateway.tinyos.packets import PacketFields
from motewatch_gateway.tinyos.payloads.printf import printable
from motewatch_service.cli.terminal import say

_MAX_REFUSALS_SHOWN = 20
_EPOCH = datetime.fromtimestamp(0, UTC)


class _Printer:
    def __init__(self, interpreter: Interpreter, as_json: bool, zone: tzinfo | None) -> None:
        self._interpreter, self._as_json, self._zone = interpreter, as_json, zone
        self._layouts: Counter[str] = Counter()
        self._refused = 0

    def packet(self, packet: PacketFields, time: float | None) -> None:
        destination, source, group, kind, payload, layout = packet
        self._layouts[layout] += 1
        described = self._interpreter.describe(packet)
        # By way of pydantic, which has a spelling in JSON for bytes and for NaN.
        fields = json.loads(to_json(described, bytes_mode="hex", inf_nan_mode="null"))
        header = {"dest": destination, "src": source, "group": group, "type": kind}
        if self._as_json:
            more = {"payload": payload.hex(), "layout": layout, "time": time, "fields": fields}
            print(json.dumps(header | more))
            return
        words = [] if time is None else [self._clock(time)]
        words += (f"{name} {value}" for name, value in header.items() if value is not None)
        words.append(f"[{payload.hex(' ')}]")
        words += (f"{name}={json.dumps(value)}" for name, value in (fields or {}).items())
        print(printable(" ".join(words)))

    def refusal(self, place: str, cause: str) -> None:
        self._refused += 1
        if self._refused <= _MAX_REFUSALS_SHOWN:
            say(printable(f"{place}: refused: {cause}"))
        elif self._refused == _MAX_REFUSALS_SHOWN + 1:
            say("further refusals are only counted")

    def summary(self) -> str:
        layouts = f" ({', '.join(self._layouts)})" if self._layouts else ""
        return f"packets: {self._layouts.total():,}{layouts}; refused: {self._refused:,}"

    def _clock(self, time: float) -> str:
        try:
            moment = (_EPOCH + timedelta(seconds=time)).astimezone(self._zone)
        except (OverflowError, ValueError):
            return f"{time:.3f}"
        return moment.time().isoformat("milliseconds")


def listen_station(stations: BaseStations, as_json: bool, stop: Event) -> None:
    """Print packets until `stop` is set. The station itself logs why none come."""
    (source,), printer = stations.sources, _Printer(stations.interpreter, as_json, None)

    def show(received: Received, time: float) -> None:
        for packet in received.packets:
            printer.packet(packet, time)
        sys.stdout.flush()
        for cause in received.refusals:
            printer.refusal(source.name, cause)

    with suppress(BrokenPipeError):  # as into `head`
        source.run(lambda _: None, stop, show)
        say(printer.summary())


def listen_file(path: Path, as_json: bool, site: Site) -> None:
    if (file := SavedFile(path, site)).form is None:
        if file.is_text:
            raise InputError("is no capture, and has no line that a TinyOS tool prints", path)
        raise InputError(
            "holds bytes, but no valid frames; it may have been read at the wrong baud rate "
            "(115200 or 57600), or with flow control on",
            path,
        )
    interpreter = Interpreter(site)
    hearing, printer = (
        Hearing(site, interpreter),
        _Printer(interpreter, as_json, zone_named(site.timezone)),
    )
    stations = set()
    for entry in file.entries(say):
        _say_printf([entry.text] if entry.text else [])
        if entry.packet:
            printer.packet(entry.packet, entry.time)
            stations.add(entry.station)
            _say_printf(hearing.read(entry.station, [entry.packet], entry.time or 0.0).text)
        elif entry.refusal:
            printer.refusal(f"{path}, {file.place(entry)}", entry.refusal)
    for station in sorted(stations):  # for lines that never got their end
        _say_printf(hearing.read(station, [], MAX_TIME_SECONDS).text)
    sys.stdout.flush()
    for line in *hearing.findings().values(), printer.summary():
        say(line)


def _say_printf(lines: list[str]) -> None:
    for line in lines:
        say(f"printf: {printable(line)}")
