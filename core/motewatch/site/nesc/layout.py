"""Types, and where their fields lie in a payload."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from motewatch.errors import InputError
from motewatch.site.nesc.tokens import Token

MAX_PAYLOAD_BYTES = 255
_MAX_PARTS = 5000

ByteOrder = Literal["big", "little"]


class Scalar(NamedTuple):
    bits: int
    kind: Literal["unsigned", "signed", "float"] = "unsigned"
    order: ByteOrder = "little"
    network: bool = False  # an nx_ type, which no processor aligns


class Array(NamedTuple):
    item: "Type"
    length: int  # 0: as many as the payload holds


class Member(NamedTuple):
    name: Token  # empty for padding bits, and for a struct whose members are its parent's
    type: "Type"
    width: int | None = None  # of a bit-field


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    members: tuple[Member, ...]
    union: bool
    packed: bool
    even: bool  # on an MSP430 it starts at an even offset, and has an even size


# What cannot be understood is an error only once it is needed.
Type = Scalar | Array | Record | InputError


class Field(NamedTuple):
    """`start` counts bits from each byte's top if `order` is big, and else from its bottom."""

    start: int
    bits: int
    kind: str
    order: ByteOrder


class Layout(NamedTuple):
    """`fields` have full names, such as `samples[2].x`. `item_bytes` is of an open last array."""

    fields: dict[str, Field]
    size: int
    item_bytes: int


def is_even(kind: Type) -> bool:
    while isinstance(kind, Array):
        kind = kind.item
    if isinstance(kind, Scalar):
        return kind.bits > 8 and not kind.network
    return isinstance(kind, Record) and kind.even


def lay_out(kind: Type, place: Token, aligned: bool = False, items: int = 0) -> Layout:
    """Lay a type out, with that many `items` in its open array. Errors are put at `place`.

    Plain C types are `aligned` by an MSP430 and not by an AVR.
    """
    walk = _Walk(aligned, items)
    size = walk.place(kind, "", 0, place)
    return Layout(walk.fields, size, walk.item_bytes)


class _Walk:
    def __init__(self, aligned: bool, items: int) -> None:
        self.fields: dict[str, Field] = {}
        self.item_bytes = 0
        self._aligned, self._items, self._parts = aligned, items, 0

    def place(self, kind: Type, name: str, offset: int, token: Token) -> int:
        """Note the fields of a value that starts at a byte, and return the byte after it."""
        self._parts += 1
        if self._parts > _MAX_PARTS:
            raise token.error(f"a message may have {_MAX_PARTS:,} fields")
        if isinstance(kind, InputError):
            raise kind
        if isinstance(kind, Scalar):
            self.fields[name] = Field(8 * offset, kind.bits, kind.kind, kind.order)
            offset += kind.bits // 8
        elif isinstance(kind, Array):
            offset = self._array(kind, name, offset, token)
        else:
            offset = self._record(kind, name, offset)
        # Padding may take a struct past the limit on one processor only.
        if offset > MAX_PAYLOAD_BYTES * (1 + self._aligned) and not self._items:
            raise token.error(f"{token.quoted} ends past a payload's {MAX_PAYLOAD_BYTES} bytes")
        return offset

    def _array(self, array: Array, name: str, offset: int, token: Token) -> int:
        for index in range(array.length or self._items):
            offset = self.place(array.item, f"{name}[{index}]", offset, token)
        if not array.length:
            item = _Walk(self._aligned, 0)
            item._parts = self._parts
            self.item_bytes = item.place(array.item, "", 0, token)
            self._parts = item._parts
            if item.item_bytes or not self.item_bytes:
                raise token.error(f"the items of {token.quoted} need a fixed size above 0")
        return offset

    def _record(self, record: Record, name: str, offset: int) -> int:
        aligned = self._aligned and not record.packed
        bit = end = 8 * offset
        order = None  # of the bit-fields being packed
        open_before = self.item_bytes
        for token, kind, width in record.members:
            if record.union:
                bit = 8 * offset
            elif self.item_bytes != open_before:
                raise token.error(f"{token.quoted} follows an array without a size")
            path = ".".join(filter(None, (name, token.text)))
            unit = 16 if aligned and is_even(kind) else 8
            if width is None or not isinstance(kind, Scalar):
                bit = 8 * self.place(kind, path, _round_up(bit, unit, offset) // 8, token)
                order = None
            else:
                straddles = (bit - 8 * offset) % unit + width > kind.bits
                if not width or (aligned and not kind.network and straddles):
                    bit = _round_up(bit, unit, offset)
                elif kind.order != order:
                    bit = _round_up(bit, 8, offset)
                if token.text:
                    self.fields[path] = Field(bit, width, kind.kind, kind.order)
                self._parts += 1
                bit, order = bit + width, kind.order
            end = max(end, bit)
        padded = self._aligned and record.even and not self.item_bytes
        return _round_up(end, 16 if padded else 8, offset) // 8


def _round_up(bit: int, unit: int, from_byte: int) -> int:
    return bit + (8 * from_byte - bit) % unit
