"""Files that hold TinyOS packets: tell their form from their first bytes, and stream them."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO, Literal

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch.site.gateway import Gateway
from motewatch.site.timezones import zone_named
from motewatch.traces import open_bytes
from motewatch_gateway.playback import Played, play
from motewatch_gateway.tinyos import captures, dumps
from motewatch_gateway.tinyos.decoders import GREETINGS, Wire, decoder_for
from motewatch_gateway.tinyos.dumps import Entry

_HEAD_BYTES = 65536
_MIN_GOOD_SHARE = 0.2
_DECORATION = re.compile(r"\x1b\[[0-9;]*[mK]|\0")

Form = Literal["capture", "text"] | Wire


class SavedFile:
    """`form` is None if it has the look of none. `sure` says that it is no table of some kind."""

    def __init__(self, path: Path, site: Site) -> None:
        self.path, self._site = path, site
        with self._opened() as file:
            head = file.read(_HEAD_BYTES)
        self._encoding = _encoding_of(head)
        start = head.decode(self._encoding, errors="replace")
        self.is_text = "\0" not in start and start.count("\ufffd") * 10 <= len(head)
        self._head = _plain(start)
        self.form, self.sure = self._form_of(head)

    def place(self, entry: Entry) -> str:
        unit = {"text": "line", "capture": "piece"}.get(self.form or "", "byte")
        return f"{unit} {entry.place}"

    def entries(self, warn: Callable[[str], None]) -> Iterator[Entry]:
        """Yield everything in the file, in its order."""
        if self.form == "capture":
            pieces = (played for played in self.played(warn) if played.received)
            for number, played in enumerate(pieces, 1):
                yield from entries_in(played, number)
            return
        with self._opened() as file:
            if self.form == "text":
                with io.TextIOWrapper(file, self._encoding, errors="replace") as text:
                    yield from self._read_text(_lines(text), self._site.gateway)
            else:
                decoder = decoder_for(self.form or "frames", self._site.gateway)
                yield from dumps.read_bytes(iter(partial(file.read, _HEAD_BYTES), b""), decoder)

    def played(self, warn: Callable[[str], None]) -> Iterator[Played]:
        """Yield what comes of a capture's records."""
        with self._opened() as file:
            try:
                yield from play(captures.read_records(file.read), self._site)
            except captures.CutCaptureError as cut:
                warn(f"{self.path}: {cut}")
            except captures.BadCaptureError as error:
                raise InputError(str(error), self.path) from None

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        try:
            with open_bytes(self.path) as file:
                yield file
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", self.path) from None

    def _form_of(self, head: bytes) -> tuple[Form | None, bool]:
        if head.startswith(captures.MAGIC):
            return "capture", True
        if head[:2] in GREETINGS and _mostly_good(_read_head(head, "forwarder"), 0.9):
            return "forwarder", True
        if any(entry.packet for entry in _read_head(head, "frames")):
            return "frames", True
        good = _mostly_good(self._read_text(io.StringIO(self._head, None), Gateway()))
        if dumps.is_dump(self._head) or good:
            return "text", good
        return "frames" if dumps.starts_as_frame(head) else None, False

    def _read_text(self, lines: Iterator[str], settings: Gateway) -> Iterator[Entry]:
        return dumps.read_text(lines, self._head, settings, zone_named(self._site.timezone))


def entries_in(played: Played, place: int) -> Iterator[Entry]:
    if played.received:
        entry = partial(Entry, place, time=played.time, station=played.station.name)
        yield from (entry(packet) for packet in played.received.packets)
        yield from (entry(refusal=cause) for cause in played.received.refusals)


def _read_head(head: bytes, wire: Wire) -> Iterator[Entry]:
    return dumps.read_bytes([head], decoder_for(wire, Gateway()))


def _mostly_good(entries: Iterator[Entry], share: float = _MIN_GOOD_SHARE) -> bool:
    good = [not entry.refusal for entry in entries if entry.packet or entry.text or entry.refusal]
    return any(good) and sum(good) >= share * len(good)


def _encoding_of(head: bytes) -> str:
    """Dumps are ASCII, but PowerShell saves what a program prints as UTF-16."""
    if head[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return "utf-16"
    for encoding, high_bytes in ("utf-16-le", head[1:16:2]), ("utf-16-be", head[0:16:2]):
        if high_bytes == bytes(8):
            return encoding
    return "utf-8-sig"


def _lines(text: io.TextIOWrapper) -> Iterator[str]:
    """Yield lines of bounded length. Of a longer one, a start that is no packet is kept."""
    read = partial(text.readline, dumps.MAX_LINE_CHARACTERS)
    for line in iter(read, ""):
        rest = line
        while len(rest) == dumps.MAX_LINE_CHARACTERS and not rest.endswith("\n"):
            rest = read()
        yield _plain(line) if rest is line else line[:40] + "...\n"


def _plain(text: str) -> str:
    """Undo what a terminal's log or a web page adds: colours, padding and no-break spaces."""
    return _DECORATION.sub("", text).replace("\N{NO-BREAK SPACE}", " ")
