"""What packets mean: detections, signs of life and text."""

from collections.abc import Sequence
from typing import Any

from motewatch.site import Site
from motewatch.site.messages import Message
from motewatch.traces import Detection
from motewatch_gateway.stream import MoteCounts
from motewatch_gateway.tinyos import stock
from motewatch_gateway.tinyos.payloads.counting import Copies, Mote
from motewatch_gateway.tinyos.payloads.describing import Describer, summary_of
from motewatch_gateway.tinyos.payloads.formats import Formats
from motewatch_gateway.tinyos.payloads.heard import Heard
from motewatch_gateway.tinyos.payloads.memory import PerMote
from motewatch_gateway.tinyos.payloads.printf import PRINTF_TYPE, Lines
from motewatch_gateway.tinyos.payloads.tables import TableReader

__all__ = ["Heard", "Interpreter"]

_STOCK_MODULUS = 2**16


class Interpreter:
    """Shared by the stations of a gateway, so that a packet that several hear counts once.

    A packet is (destination, source, group, type, payload, layout). `expected` says in words which
    packets give detections.
    """

    def __init__(self, site: Site) -> None:
        self.expected = summary_of(site.messages)
        sensors = frozenset(sensor.id for sensor in site.sensors)
        over_ctp = Message(
            preset="stock", multihop="ctp", where={"ctp.collection": (stock.AM_TYPE,)}
        )
        self._formats = Formats([*site.messages, over_ctp])
        shapes = [shape for table in site.messages for shape in table.shapes]
        routed = {kind: s.table.multihop for s in shapes if s.table.multihop for kind in s.types}
        self._headers = Formats(Message(type=kind, multihop=hop) for kind, hop in routed.items())
        self._describer = Describer(self._formats)
        self._copies, self._lines = Copies(), Lines()
        self._stock_motes = PerMote(Mote, sensors)
        self._tables = TableReader(site, sensors, self._copies)

    def read(
        self, station: str, packets: Sequence[tuple[Any, ...]], arrival: float | None
    ) -> Heard:
        """`arrival` is None for a dump without times, in which only the motes' clocks give any."""
        heard = Heard()
        if arrival is not None:
            heard.text += self._lines.overdue(station, arrival)
        self._copies.trim()
        # The stock message is read in line, as calls would double its cost.
        unpack, size, new = stock.LAYOUT.unpack_from, stock.LAYOUT.size, tuple.__new__
        plain_type = None if stock.AM_TYPE in self._formats.by_type else stock.AM_TYPE
        motes, times, now = self._stock_motes, self._copies.times.newer, arrival or 0.0
        rows, identities = heard.rows, heard.identities
        heartbeat, tick = stock.HEARTBEAT_FLAG, 1 / stock.TICKS_PER_SECOND
        for _, source, _, kind, payload, layout in packets:
            if kind != plain_type or len(payload) < size:
                payload = self._read_other(station, source, kind, payload, layout, arrival, heard)
                if payload is None:
                    continue
            node, boot, sequence, age, value, flags = unpack(payload)
            identity = payload[:5] + payload[9:11]  # all but the age, which relays change
            time, mote = now - age * tick, motes[node]
            if (position := mote.position + 1) & 0xFFFF == sequence and boot == mote.boot:
                mote.position, times[identity] = position, time
                mote.received += 1
            elif self._is_stock_copy(
                mote, boot, sequence, identity, None if arrival is None else time
            ):
                heard.heartbeats += flags & heartbeat
                heard.duplicates += not flags & heartbeat
                heard.alive.append(mote.name)
                continue
            if flags & heartbeat:
                heard.heartbeats += 1
                heard.alive.append(mote.name)
            elif arrival is None:
                heard.untimed += 1
            else:
                row = time, mote.name, 1 if value else 0, arrival, None, None, None, None
                rows.append(new(Detection, row))
                identities.append(identity)
        return heard

    def take_counts(self) -> list[MoteCounts]:
        """Return what has changed since the last call. A late packet takes a loss back."""
        totals: dict[str, MoteCounts] = {}
        for motes in (self._stock_motes, *self._tables.counters.values()):
            for mote in motes.values():
                if mote.received or mote.duplicates:
                    counts = mote.take_counts()
                    if other := totals.get(mote.name):
                        sums = map(sum, zip(counts[1:], other[1:], strict=True))
                        counts = MoteCounts(mote.name, *sums)
                    totals[mote.name] = counts
        return list(totals.values())

    def describe(self, packet: tuple[Any, ...]) -> dict[str, object] | None:
        """Return a packet's fields, if they are known or can be guessed. Changes no state."""
        return self._describer.describe(packet)

    def _read_other(
        self,
        station: str,
        source: int | None,
        kind: int,
        payload: bytes,
        layout: str,
        arrival: float | None,
        heard: Heard,
    ) -> bytes | None:
        """Read a packet into `heard`, or else return the stock message that it holds."""
        if form := self._formats.find(kind, payload, source, layout):
            if form.stock_at is not None:
                return payload[form.stock_at :]
            self._tables.read(form, payload, source, station, arrival, heard)
        elif kind == stock.AM_TYPE and len(payload) >= stock.LAYOUT.size:
            return payload
        elif kind == PRINTF_TYPE:
            heard.text += self._lines.add(station, source, payload, arrival)
        else:
            heard.unmatched[kind, len(payload)] += 1
            if form := self._headers.find(kind, payload, source, layout):
                self._tables.pass_over(form, payload, arrival)
        return None

    def _is_stock_copy(
        self, mote: Mote, boot: int, sequence: int, identity: bytes, time: float | None
    ) -> bool:
        position = mote.locate(sequence, _STOCK_MODULUS)
        # The boot count tells a restart from a copy, however far behind that is.
        if self._copies.is_copy(identity, time, behind=0):
            mote.duplicates += 1
            return True
        mote.advance(position, _STOCK_MODULUS, boot)
        return False
