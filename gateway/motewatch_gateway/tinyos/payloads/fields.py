"""Read fields out of payloads."""

import struct
from collections.abc import Callable
from typing import Any

from motewatch.site.message_shapes import INDEX
from motewatch.site.nesc.layout import Field, Layout

Getter = Callable[[bytes], Any]

_FLOAT = struct.Struct("<f")


def _span(field: Field) -> tuple[int, int, int]:
    """Return a field's first byte, the byte after its last, and its shift within those."""
    first, end = field.start // 8, -(-(field.start + field.bits) // 8)
    from_top = 8 * end - field.start - field.bits
    return first, end, from_top if field.order == "big" else field.start % 8


def getter(field: Field) -> Getter:
    first, end, shift = _span(field)
    if field.kind == "float":
        return lambda payload: _FLOAT.unpack_from(payload, first)[0]
    mask, order, number = (1 << field.bits) - 1, field.order, int.from_bytes
    if field.kind == "unsigned":
        return lambda payload: number(payload[first:end], order) >> shift & mask
    sign = 1 << field.bits - 1
    return lambda payload: (number(payload[first:end], order) >> shift & mask ^ sign) - sign


def mask_of(field: Field) -> int:
    """Return a field's bits in a payload that is read as one little-endian number."""
    first, end, shift = _span(field)
    own = ((1 << field.bits) - 1 << shift).to_bytes(end - first, field.order)
    return int.from_bytes(own, "little") << 8 * first


def values_of(layout: Layout, payload: bytes) -> dict[str, Any]:
    """Return every field, with the items of an array as one list. Fit for JSON."""
    values: dict[str, Any] = {}
    for name, field in layout.fields.items():
        value = getter(field)(payload)
        if value - value != 0:
            value = str(value)  # nan or inf
        if "[" in name:
            values.setdefault(INDEX.sub("", name), []).append(value)
        else:
            values[name] = value
    return values
