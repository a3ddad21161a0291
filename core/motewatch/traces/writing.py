"""Write rows as trace CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from motewatch.tables import guard_text
from motewatch.traces.rows import OutageMark, Row

BIT_COLUMNS = ("time", "sensor", "value", "arrival", "tag", "strength")
POSITION_COLUMNS = ("time", "x", "y", "value", "arrival", "tag", "strength")


def trace_lines(rows: Iterable[Row], columns: Sequence[str] = BIT_COLUMNS) -> Iterator[str]:
    """Yield a header and then a line per row. Numbers read back exactly."""
    buffer = io.StringIO()
    # The writer quotes a cell for the characters of its own line end, so that must have both.
    writer = csv.writer(buffer, lineterminator="\r\n")
    yield ",".join(columns) + "\n"
    for row in rows:
        cells = row._asdict()
        if isinstance(row, OutageMark):
            cells["value"] = "down" if row.down else "up"
        writer.writerow(
            guard_text(cell) if isinstance(cell, str) else cell for cell in map(cells.get, columns)
        )
        yield buffer.getvalue()[:-2] + "\n"
        buffer.seek(0)
        buffer.truncate()


def write_trace(path: Path, rows: Iterable[Row], columns: Sequence[str] = BIT_COLUMNS) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(trace_lines(rows, columns))
