"""Text files, CSV tables and JSON records: the one place where their bytes become cells."""

from motewatch.tables.blocks import Block
from motewatch.tables.cells import guard_text, plain_text
from motewatch.tables.headers import Header, Layout
from motewatch.tables.table import Table, open_table
from motewatch.tables.text import (
    MAX_LINE_CHARACTERS,
    Conventions,
    Text,
    open_bytes,
    open_file,
    open_text,
)

__all__ = [
    "MAX_LINE_CHARACTERS",
    "Block",
    "Conventions",
    "Header",
    "Layout",
    "Table",
    "Text",
    "guard_text",
    "open_bytes",
    "open_file",
    "open_table",
    "open_text",
    "plain_text",
]
