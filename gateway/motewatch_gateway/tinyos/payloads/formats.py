"""Find the table that a packet belongs to, and the places of its chosen fields."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

from motewatch.site.message_presets import MULTIHOPS
from motewatch.site.message_shapes import LINK_SOURCE, Shape, select
from motewatch.site.messages import Message
from motewatch.site.nesc.layout import Layout
from motewatch_gateway.tinyos.payloads.fields import Getter, getter, mask_of

_MAX_CACHED_LENGTHS = 256


class Format:
    """One shape at one payload length. A getter is None where the table chose no field."""

    def __init__(self, index: int, shape: Shape, layout: Layout) -> None:
        """`index` is its table's. Raises `KeyError` if the payload ends before a chosen field."""
        table, fields = shape.table, layout.fields
        self.index, self.shape, self.table = index, shape, table

        def single(name: object) -> Getter | None:
            return getter(fields[name]) if isinstance(name, str) and name != LINK_SOURCE else None

        self.sensor, self.sequence = single(table.sensor), single(table.sequence)
        self.time, self.age = single(table.time), single(table.age)
        self.interval = single(table.interval)
        self.values = [getter(field) for field in select(layout, table.value or "")]
        self.strengths = [getter(field) for field in select(layout, table.strength or "")]
        self.has_readings = table.value is not None and (
            table.threshold is not None or table.value not in fields
        )
        self.sequence_modulus = 1 << fields[table.sequence].bits if table.sequence else 0
        self.time_modulus = 1 << fields[table.time].bits if table.time else 0
        self._conditions = [(getter(fields[name]), wanted) for name, wanted in table.where.items()]

        hop = MULTIHOPS[table.multihop] if table.multihop else None
        # A multihop header's counter is its origin's, and runs through all that it sends.
        shared = (table.sequence or "").startswith(f"{table.multihop}.")
        self.origin = single(f"{table.multihop}.origin") if shared else None
        self.counter = (table.multihop if shared else shape.types, table.sequence)
        stamp = f"{table.multihop}.sequence"
        self.stamp = single(stamp) if stamp in fields else None
        self.stock_at = fields["node"].start // 8 if table.preset == "stock" else None
        changing = [*(hop.relayed if hop else ()), *filter(None, [table.age])]
        self._lasting = ~sum({mask_of(fields[name]) for name in changing})

    def accepts(self, payload: bytes, source: int | None) -> bool:
        for get, wanted in self._conditions:
            if get(payload) not in wanted:
                return False
        return source is not None or self.sensor is not None or self.stock_at is not None

    def lasting(self, payload: bytes) -> bytes:
        """Return the payload without what relays change."""
        if self._lasting == -1:
            return payload
        return (int.from_bytes(payload, "little") & self._lasting).to_bytes(len(payload), "little")


class Formats:
    """The first table that fits a packet is its own."""

    def __init__(self, tables: Iterable[Message]) -> None:
        self.by_type: dict[int, list[tuple[int, Shape]]] = {}
        for index, table in enumerate(tables):
            for shape in table.shapes:
                for kind in shape.types:
                    self.by_type.setdefault(kind, []).append((index, shape))
        cached = lru_cache(_MAX_CACHED_LENGTHS)
        self._fitting: Callable[..., list[Format]] = cached(lambda *key: list(self._compile(*key)))

    def find(self, kind: int, payload: bytes, source: int | None, layout: str) -> Format | None:
        if kind in self.by_type:
            for found in self._fitting(kind, len(payload), layout):
                if found.accepts(payload, source):
                    return found
        return None

    def _compile(self, kind: int, length: int, header_layout: str) -> Iterator[Format]:
        generation = 2 if header_layout == "t2" else 1
        # Where the length fits plain C both with and without padding, the base station decides.
        aligned = header_layout == "t1-telos"
        for index, shape in sorted(
            self.by_type[kind], key=lambda item: (item[0], item[1].aligned != aligned)
        ):
            if shape.preset.generation in (None, generation) and (layout := shape.layout(length)):
                try:
                    yield Format(index, shape, layout)
                except KeyError:
                    continue
