"""Check a `[[messages]]` table against its struct, and list the forms that its packets take."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import product
from typing import TYPE_CHECKING, Any

from motewatch.errors import InputError
from motewatch.site.message_presets import MULTIHOPS, PRESETS, Preset
from motewatch.site.nesc.declarations import Header
from motewatch.site.nesc.layout import (
    MAX_PAYLOAD_BYTES,
    Field,
    Layout,
    Member,
    Record,
    Type,
    lay_out,
)
from motewatch.site.nesc.tokens import Token

if TYPE_CHECKING:
    from motewatch.site.messages import Message

LINK_SOURCE = "am.source"
INDEX = re.compile(r"\[\d+\]")

_NOWHERE = Token("", None, 1)
_INTEGER_KEYS = ("sensor", "sequence", "time", "age", "interval")
_NEEDS = {
    "struct": "header",
    "threshold": "value",
    "missing": "value",
    "interval": "value",
    "hysteresis": "threshold",
    "below": "threshold",
    "synchronised": "time",
}
_RIVALS = (("struct", "fields"), ("struct", "preset"), ("fields", "preset"))
_STOCK_KEYS = {"preset", "type", "multihop", "where", "header", "defines"}


class KeyProblem(Exception):
    """A key, and the rest of a sentence about it."""


@dataclass(frozen=True)
class Shape:
    """One form of a table's packets. `table` has its preset's keys, and its constants' values.

    `size` leaves out an open last array, whose items have `item_bytes` each.
    """

    table: "Message"
    preset: Preset
    types: tuple[int, ...]
    aligned: bool
    size: int
    item_bytes: int
    record: Record = field(compare=False)

    def layout(self, length: int) -> Layout | None:
        """Return where the fields lie in a payload of this length, if it can be of this shape."""
        items = (length - self.size) // self.item_bytes if self.item_bytes else 0
        if items < 0 or not self.size + items * self.item_bytes == length <= MAX_PAYLOAD_BYTES:
            return None
        layout = lay_out(self.record, _NOWHERE, self.aligned, items)
        return layout if layout.size == length else None


def select(layout: Layout, name: str) -> list[Field]:
    """Return the field of a name, or its items if the name leaves out an array's index."""
    if name in layout.fields:
        return [layout.fields[name]]
    return [
        found
        for full, found in layout.fields.items()
        if name in (INDEX.sub("", full), full.rpartition("[")[0] if full.endswith("]") else None)
    ]


def shapes_of(given: "Message") -> tuple[Shape, ...]:
    """Raises `KeyProblem`. Forms that lack a chosen field are left out, unless all do."""
    chosen = given.model_fields_set
    for key, rival in _RIVALS:
        if {key, rival} <= chosen:
            raise KeyProblem(key, f"cannot be used together with {rival}")
    if given.preset == "stock" and (fixed := sorted(chosen - _STOCK_KEYS)):
        raise KeyProblem(fixed[0], "cannot be changed for the stock message")
    with _blaming("header"):
        header = Header(given.header, given.defines)
    shapes, problems = [], []
    for preset in PRESETS[given.preset] if given.preset else (Preset({}),):
        for shape in _forms(_with_preset(given, preset), preset, header):
            try:
                _check_fields(shape)
                shapes.append(shape)
            except KeyProblem as problem:
                problems.append(problem)
    if not shapes:
        raise problems[0]
    return tuple(shapes)


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        place = f"its line {error.line}: " if key == "fields" and not error.file else ""
        raise KeyProblem(key, f"cannot be used: {place}{error}") from None
    except RecursionError:
        raise KeyProblem(key, "cannot be used: it is nested too deeply") from None


def _with_preset(given: "Message", preset: Preset) -> "Message":
    chosen = given.model_fields_set
    keys = {key: value for key, value in preset.keys.items() if key not in chosen}
    if "multihop" in chosen:
        keys.pop("type", None)
    table = given.model_copy(update=keys | {"where": preset.keys.get("where", {}) | given.where})
    for key, needed in _NEEDS.items():
        if key in chosen and getattr(table, needed) is None:
            raise KeyProblem(key, f"needs {needed} to be set too")
    if table.age and table.time:
        raise KeyProblem("age", "cannot be used together with time")
    if given.preset == "oscilloscope" and given.threshold is None:
        raise KeyProblem("preset", "oscilloscope needs a threshold, as its packets hold readings")
    return table


def _forms(table: "Message", preset: Preset, header: Header) -> Iterator[Shape]:
    key = "header" if table.header and table.fields is None else "fields"
    name, body = _body(table, header)
    types = _types(table, header, body)
    where = {
        name: tuple(_number(header, "where", value) for value in values)
        for name, values in table.where.items()
    }
    hop = MULTIHOPS[table.multihop] if table.multihop else None
    for form, aligned in product(hop.forms if hop else ("",), preset.alignments):
        route = Member(name._replace(text=table.multihop or ""), header.record_of(form))
        payload = Member(name._replace(text=""), body)
        record = Record((route, payload), union=False, packed=True, even=False)
        with _blaming(key):
            fields, size, item_bytes = lay_out(record, name, aligned)
        keys: dict[str, Any] = {"where": where}
        if table.sensor is None:
            keys["sensor"] = f"{table.multihop}.origin" if hop else LINK_SOURCE
        if table.sequence is None and hop and hop.sequence in fields:
            keys["sequence"] = hop.sequence
        shape = Shape(
            table.model_copy(update=keys), preset, types, aligned, size, item_bytes, record
        )
        if size <= MAX_PAYLOAD_BYTES:
            yield shape


def _body(table: "Message", header: Header) -> tuple[Token, Type]:
    if table.fields is not None or not table.header:
        with _blaming("fields"):
            return _NOWHERE, header.record_of(table.fields or "nx_uint8_t data[0]")
    if table.struct is None:
        if len({id(kind) for _, kind in header.records.values()}) == 1:
            return next(iter(header.records.values()))
        if not header.records:
            raise KeyProblem("header", f"{table.header} declares no struct")
        raise KeyProblem("header", f"has several structs, so set struct; {_known(header.records)}")
    name = table.struct.split()[-1] if table.struct.strip() else ""
    if name not in header.records:
        raise KeyProblem("struct", f"{name!r} is not in the header; {_hint(name, header.records)}")
    return header.records[name]


def _types(table: "Message", header: Header, body: Type) -> tuple[int, ...]:
    if table.type is not None:
        number = _number(header, "type", table.type)
    elif table.multihop:
        return MULTIHOPS[table.multihop].types
    else:
        # The convention of TinyOS's own tools: AM_ and the struct's name in capitals.
        names = [f"AM_{name.upper()}" for name, (_, kind) in header.records.items() if kind is body]
        names += [re.sub(r"(_?MSG)?(_T)?$", "", name) for name in names]
        with _blaming("header"):
            found = [value for name in names if (value := header.constant(name)) is not None]
        if not found:
            why = f", as the header has no {names[0]}" if names else ""
            raise KeyProblem("type", f"is required{why}; `motewatch listen` shows the AM types")
        number = found[0]
    if not 0 <= number <= 255:
        raise KeyProblem("type", f"must be from 0 to 255, not {number}")
    return (number,)


def _number(header: Header, key: str, given: int | str) -> int:
    with _blaming(key):
        value = header.constant(given) if isinstance(given, str) else given
    if value is None:
        raise KeyProblem(key, f"names {given!r}, which is no constant of the header or of defines")
    return value


def _check_fields(shape: Shape) -> None:
    table = shape.table
    items = (MAX_PAYLOAD_BYTES - shape.size) // shape.item_bytes if shape.item_bytes else 0
    with _blaming("fields" if table.fields else "header"):
        layout = lay_out(shape.record, _NOWHERE, shape.aligned, items)
    chosen = [(key, getattr(table, key)) for key in ("value", "strength", *_INTEGER_KEYS)]
    for key, name in chosen + [("where", name) for name in table.where]:
        if not isinstance(name, str) or (key, name) == ("sensor", LINK_SOURCE):
            continue
        if not (found := select(layout, name)):
            known = dict.fromkeys(INDEX.sub("", full) for full in layout.fields)
            raise KeyProblem(key, f"names {name!r}, which is no field; {_hint(name, known)}")
        if key in _INTEGER_KEYS and found[0].kind == "float":
            raise KeyProblem(key, f"needs an integer, but {name!r} is a float")
        per_sample = key == "strength" and len(found) == len(select(layout, table.value or ""))
        if name not in layout.fields and key != "value" and not per_sample:
            example = next(full for full, place in layout.fields.items() if place is found[0])
            raise KeyProblem(key, f"names an array; choose one item, such as {example!r}")


def _known(names: Iterable[str]) -> str:
    return "there are: " + (", ".join(names)[:400] or "none")


def _hint(name: str, names: Iterable[str]) -> str:
    nearest = get_close_matches(name, list(names), n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else _known(names)
