"""Find a table's header among its first lines, and with it the delimiter."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from motewatch.tables.headers import Header, Layout

MAX_TITLE_LINES = 100
MAX_COLUMNS = 1000
DELIMITERS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars", " ": "spaces"}
BLANK = ',\t;|" \r\n'

_DELIMITER_HINT = re.compile(r'"?sep=([,\t;|])"?[,\t;]*\s*', re.I)  # a line that Excel reads


def cells_of(line: str, delimiter: str) -> list[str]:
    with suppress(csv.Error):
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip() for cell in cells[: MAX_COLUMNS + 1]]
    return []


def find_header(lines: Sequence[str], layout: Layout) -> tuple[int, str, Header] | None:
    """Return the number, the delimiter and the names of the line most like a header."""
    delimiters, best, best_rank = "".join(DELIMITERS), None, (False, False, -1)
    filled = ((n, line) for n, line in enumerate(lines, 1) if line.strip(BLANK))
    for number, line in islice(filled, MAX_TITLE_LINES + 1):
        if hint := _DELIMITER_HINT.fullmatch(line):
            delimiters = hint[1]
            continue
        # A header may start with a column of row numbers that is named just "#".
        comment = line.startswith("#") and not re.match(r"#[,\t;]+[^,\t;\s]", line)
        present = [d for d in delimiters if d in line] or [delimiters[0]]
        for delimiter in sorted(present, key=lambda d: (d == " ", -line.count(d))):
            headings = cells_of(line.lstrip("# ") if comment else line, delimiter)
            while headings and not headings[-1]:
                headings.pop()
            if delimiter == " " and not (len(headings) > 1 and all(map(layout.meaning, headings))):
                delimiter, headings = delimiters[0], cells_of(line, delimiters[0])
            header = Header(headings, layout)
            rank = (header.complete, not comment, header.score)
            if 0 < len(headings) <= MAX_COLUMNS and rank > best_rank:
                best, best_rank = (number, delimiter, header), rank
        # One known word may be a title, such as "Sensor". More is the header.
        if best and best_rank[:2] == (True, True) and len(best[2].units) > 1:
            break
    return best
