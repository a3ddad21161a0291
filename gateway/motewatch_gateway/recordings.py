"""Captures and TinyOS dumps as traces."""

import logging
from collections.abc import Iterator
from pathlib import Path

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch.traces import Row, Trace
from motewatch_gateway.saved_files import SavedFile, entries_in
from motewatch_gateway.tinyos.dumps import Entry
from motewatch_gateway.tinyos.hearing import Hearing
from motewatch_gateway.tinyos.interpreter import Interpreter

log = logging.getLogger(__name__)

_FORMS = {
    "capture": "a capture",
    "text": "a TinyOS text dump",
    "frames": "TinyOS serial frames",
    "forwarder": "a SerialForwarder's stream",
}


def read_recording(path: Path, site: Site) -> Trace | None:
    """Return a file's detections, or None if it is no capture or dump. Raises `InputError`."""
    if not (file := SavedFile(path, site)).form or not file.sure:
        return None
    check = _Pass(file, site)
    unused = [check]  # the trace's first pass is the one whose findings are told
    trace = Trace(path, lambda: (unused.pop() if unused else _Pass(file, site)).rows())
    trace.understood = {"format": _FORMS[file.form]}
    if check.paced:
        trace.understood["times"] = f"{site.gateway.dump_rate:g} packets a second, by dump_rate"
    if not len(trace) and (findings := check.findings()):
        raise InputError("is of no use as a trace: " + ". ".join(findings), path)
    for warning in check.warnings + [f"{path}: {finding}" for finding in check.findings()]:
        log.warning("%s", warning)
    return trace


class _Pass:
    """One reading of a file, from its start."""

    def __init__(self, file: SavedFile, site: Site) -> None:
        self._file, self._site = file, site
        self._hearings: dict[str, Hearing] = {}
        self._refused, self._first_refusal = 0, ""
        self.warnings: list[str] = []
        self.paced = False

    def rows(self) -> Iterator[Row]:
        return self._capture_rows() if self._file.form == "capture" else self._dump_rows()

    def findings(self) -> list[str]:
        found = [text for heard in self._hearings.values() for text in heard.findings().values()]
        if self._refused:
            found.append(f"{self._refused:,} left out as unreadable, first {self._first_refusal}")
        return list(dict.fromkeys(found))

    def _capture_rows(self) -> Iterator[Row]:
        pieces = 0
        for played in self._file.played(self.warnings.append):
            self._hearings[played.station.name] = played.station.hearing
            pieces += played.received is not None
            if played.received and played.received.refusals:
                for entry in entries_in(played, pieces):
                    self._note(entry)
            yield from played.rows

    def _dump_rows(self) -> Iterator[Row]:
        hearing = self._hearings[""] = Hearing(self._site, Interpreter(self._site))
        rate, count, time = self._site.gateway.dump_rate, 0, None
        for entry in self._file.entries(self.warnings.append):
            self._note(entry)
            if entry.packet is None:
                count += bool(count and entry.refusal)  # a damaged packet took its time too
                continue
            if entry.time is not None:
                time = entry.time
            arrival = time
            if rate and time is None:
                arrival, self.paced = count / rate, True
            heard, count = hearing.read("", [entry.packet], arrival), count + 1
            if heard.untimed:
                raise InputError(
                    f"{self._file.path}, {self._file.place(entry)}: nothing says when this packet "
                    "came; set dump_rate (packets a second) under [gateway], or give the "
                    "payload a clock under [[messages]], with time, or sequence and interval"
                )
            yield from heard.rows

    def _note(self, entry: Entry) -> None:
        if entry.refusal:
            self._refused += 1
            if self._refused == 1:
                self._first_refusal = f"{self._file.place(entry)}: {entry.refusal}"
