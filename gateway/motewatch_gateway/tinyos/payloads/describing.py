"""Packets and tables put for people to read."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from motewatch.site.message_shapes import LINK_SOURCE, Shape
from motewatch.site.messages import Message
from motewatch_gateway.tinyos import stock
from motewatch_gateway.tinyos.packets import Packet
from motewatch_gateway.tinyos.payloads.fields import values_of
from motewatch_gateway.tinyos.payloads.formats import Formats
from motewatch_gateway.tinyos.payloads.printf import PRINTF_TYPE, text_of

_ONLY_IN_1X = ("drain", "xmesh")


def summary_of(tables: Sequence[Message]) -> str:
    """Say which packets give detections."""
    forms = dict.fromkeys(_summary(shape) for table in tables for shape in table.shapes)
    return "; ".join([f"the stock message (type {stock.AM_TYPE})", *forms])


def _summary(shape: Shape) -> str:
    table = shape.table
    words = f"type {' or '.join(map(str, shape.types))} with {shape.size} bytes"
    if shape.item_bytes:
        words += " or more"
    for name, values in table.where.items():
        words += f" and {name} = {' or '.join(map(str, values))}"
    if generation := 2 if table.sensor == LINK_SOURCE else shape.preset.generation:
        words += f" from TinyOS {generation}.x"
    return words


class Describer:
    def __init__(self, formats: Formats) -> None:
        self._formats = formats

    @cached_property
    def _guesses(self) -> Formats:
        return Formats(
            [
                Message(preset="oscilloscope", threshold=0),
                Message(preset="antitheft"),
                Message(preset="nest"),
                Message(multihop="ctp"),
                Message(multihop="xmesh"),
            ]
        )

    def describe(self, packet: tuple[Any, ...]) -> dict[str, object] | None:
        """Fields that are only guessed come with `looks_like`, the preset or multihop header."""
        _, source, _, kind, payload, layout = packet
        guess: dict[str, object] = {}
        if not (form := self._formats.find(kind, payload, source, layout)):
            if message := stock.read_stock(Packet(*packet)):
                return message._asdict()
            if kind == PRINTF_TYPE:
                return {"text": text_of(payload.partition(b"\0")[0])}
            form = self._guesses.find(kind, payload, source, layout)
            if not form or (layout == "t2" and form.table.multihop in _ONLY_IN_1X):
                return None
            guess["looks_like"] = form.table.preset or form.table.multihop
        fields = form.shape.layout(len(payload))
        return guess | values_of(fields, payload) if fields else None
