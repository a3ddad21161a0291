"""Tell what kind of trace a file is, and read it once."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain

from motewatch.errors import InputError
from motewatch.site.files import FileSettings
from motewatch.tables import Block, Header, Table, Text, open_file
from motewatch.tables.blocks import read_blocks
from motewatch.tables.cells import FLAGS, Numerals
from motewatch.tables.header_line import DELIMITERS
from motewatch.tables.json_stream import is_json, is_json_lines
from motewatch.tables.records import Records
from motewatch.traces import casas
from motewatch.traces.batches import Batch
from motewatch.traces.columns import LAYOUT, Columns
from motewatch.traces.home_assistant import Entities, is_history
from motewatch.traces.times import file_dates

_PARTS_OF_A_TIME = ("timezone", "tz", "utcoffset", "ms", "milliseconds", "microseconds")


class _Source:
    """Any kind of trace as blocks of cells. Empty JSON has the header of a plain trace."""

    def __init__(self, text: Text) -> None:
        self.numerals, self.header, self.line = Numerals(), casas.HEADER, 1
        self.log: casas.CasasLog | None = None
        if is_json(text):
            records, by_line = Records(text, LAYOUT, {"value": "1"}), is_json_lines(text)
            self.format = "JSON Lines" if by_line else "JSON"
            self.blocks = records.of_lines() if by_line else records.of_document("entity_id")
            if first := next(self.blocks, None):
                self.header, self.line = first.header, first.lines[0]
                self.blocks = chain([first], self.blocks)
        elif line := casas.first_casas_line(text):
            self.log = casas.CasasLog(text, line)
            self.format, self.blocks = "CASAS log", self.log.blocks()
        else:
            table = Table(text, LAYOUT)
            self.numerals, self.header, self.line = table.numerals, table.header, table.line
            self.format, self.blocks = f"CSV with {DELIMITERS[table.delimiter]}", table.blocks()


class TraceFile:
    """An open trace."""

    def __init__(self, text: Text, settings: FileSettings, sensors: frozenset[str]) -> None:
        self._text, self._source = text, _Source(text)
        self._dates = file_dates(settings, lambda: _blocks_afresh(text))
        self._header = header = self._source.header
        try:
            self._columns = Columns(header, settings, sensors, self._source.numerals, self._dates)
        except ValueError as error:
            raise InputError(str(error), text.path, self._source.line) from None
        self._entities = Entities(sensors) if is_history(header) else None
        self.positions, self.holds_states = self._columns.positions, self._entities is not None
        self._is_first = True

    def batches(self) -> Iterator[Batch]:
        any_rows = False
        for batch in read_blocks(self._text, self._source.blocks, self._read):
            any_rows |= bool(batch.times)
            yield batch
        try:
            self._columns.finish()
        except InputError as error:
            raise InputError(error.cause, self._text.path, error.line) from None
        apart = self._header.ignored_as(*_PARTS_OF_A_TIME)
        if apart and self._columns.times.has_local_dates:
            self._text.warn(f"the column {apart[:40]!r} is ignored; join it to the time to use it")
        if not any_rows and (left_out := self._left_out()):
            raise InputError(f"has no detections, only rows left out: {left_out}", self._text.path)

    def understood(self) -> dict[str, str]:
        """Say, after `batches`, how the file was read."""
        text, source, header = self._text, self._source, self._header
        kind = f"Home Assistant history, as {source.format}" if self._entities else source.format
        used = zip(header.columns, header.headings, strict=True)
        forms = [*self._columns.times.forms, *filter(None, [self._dates.order_used])]
        facts = {
            "format": kind + ", gzip" * text.packed,
            "encoding": text.encoding.replace("-sig", " with a byte-order mark"),
            "columns": ", ".join(n if n == h else f"{n} from {h[:40]!r}" for n, h in used if n),
            "ignored": ", ".join(repr(heading[:40]) for heading in header.ignored[:20]),
            "times": ", ".join(forms),
            "left out": self._left_out(),
            "mended": f"{source.log.mended:,} mistyped" if source.log and source.log.mended else "",
        }
        return {name: fact for name, fact in facts.items() if fact}

    def _left_out(self) -> str:
        counter = self._source.log or self._entities
        counts = counter.left_out if counter else Counter()
        return "; ".join(f"{count:,} {reason}" for reason, count in counts.items())

    def _read(self, block: Block) -> Batch:
        if block.header is not self._header:
            self._check_keys(block.header, block.lines[0])
        if self._is_first and "value" not in block.header:
            self._warn_of_unused_bits(block)
        self._is_first = False
        if self._entities:
            block = self._entities.binary_only(block)
        return self._columns.read(block) if block.lines else Batch([], [], b"")

    def _check_keys(self, header: Header, line: int) -> None:
        """JSON may bring new keys, but not for a column that is already being read."""
        for name in self._header.units:
            if (new := header.heading(name)) != (old := self._header.heading(name)):
                cause = f"has {name} under both {old[:40]!r} and {new[:40]!r}, here or soon after"
                raise InputError(cause, line=line)
        self._header = header

    def _warn_of_unused_bits(self, block: Block) -> None:
        header = block.header
        for heading, name, cells in zip(
            header.headings, header.columns, block.columns, strict=True
        ):
            if heading and not name and {FLAGS.get(cell.lower()) for cell in cells} == {0, 1}:
                self._text.warn(
                    f"has no 'value' column, so every row is a detection; if {heading[:40]!r} "
                    "holds the value, rename it"
                )
                return


def _blocks_afresh(like: Text) -> Iterator[Block]:
    with open_file(like.path, like.conventions, is_log=True, quiet=True) as text:
        yield from _Source(text).blocks
