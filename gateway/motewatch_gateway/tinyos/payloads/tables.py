"""Read the packets of a site's `[[messages]]` tables."""

import math
from collections import defaultdict
from functools import partial
from hashlib import blake2b

from motewatch.site import Site
from motewatch.site.messages import MAX_INTERVAL_SECONDS, Message
from motewatch.traces import Detection
from motewatch_gateway.overlap import COPY_SECONDS
from motewatch_gateway.tinyos.payloads.clocks import Clock, DumpTime
from motewatch_gateway.tinyos.payloads.counting import Copies, Mote, Verdict
from motewatch_gateway.tinyos.payloads.formats import Format
from motewatch_gateway.tinyos.payloads.heard import Heard
from motewatch_gateway.tinyos.payloads.memory import PerMote
from motewatch_gateway.tinyos.payloads.triggers import Trigger

_MAX_AGE_SECONDS = 2.0**22  # as much as the stock message can say
_FINE_TICKS_PER_SECOND = 100  # no two events of a mote fall on one tick of such a clock


class TableReader:
    def __init__(self, site: Site, sensors: frozenset[str], copies: Copies) -> None:
        self._site, self._copies = site, copies
        self._levels = {sensor.id for sensor in site.sensors if sensor.reporting == "level"}
        self.counters: dict[object, PerMote[Mote]] = defaultdict(lambda: PerMote(Mote, sensors))
        self._clocks = [PerMote(lambda _: Clock(), sensors) for _ in site.messages]
        self._shared_clocks: dict[tuple[int, float], Clock] = defaultdict(Clock)
        self._triggers = [
            PerMote(partial(self._trigger, table), sensors) for table in site.messages
        ]
        self._dump = DumpTime()

    def read(
        self,
        form: Format,
        payload: bytes,
        source: int | None,
        station: str,
        arrival: float | None,
        heard: Heard,
    ) -> None:
        number = form.sensor(payload) if form.sensor else source or 0
        sensor = str(number)
        identity = _identity(form.shape.types[0], sensor, form.lasting(payload))
        mote = self.counters[form.counter][form.origin(payload) if form.origin else number]
        interval = _interval(form, payload)
        if form.sequence:
            verdict = self._judge_numbered(form, payload, mote, identity, arrival, interval)
        else:
            verdict = self._judge_unnumbered(form, payload, mote, identity, arrival, station)
        rows_before = len(heard.rows)
        if verdict is Verdict.COPY:
            mote.duplicates += 1
            heard.duplicates += 1
        elif (time := self._time(form, payload, number, verdict, arrival, interval)) is None:
            heard.untimed += 1
        else:
            last = len(form.values) - 1
            for index in range(last + 1 if form.table.value else 1):
                moment = time - max(last - index, 0) * interval
                value = self._value(form, payload, index, number, moment, verdict)
                if value is not None:
                    strength = _strength(form, payload, index)
                    heard.rows.append(Detection(moment, sensor, value, arrival, None, strength))
                    heard.identities.append(identity + index.to_bytes(2))
        if len(heard.rows) == rows_before:
            heard.alive.append(sensor)

    def pass_over(self, form: Format, payload: bytes, arrival: float | None) -> None:
        """Note the number in the multihop header of an unwanted packet, lest it count as lost."""
        if form.origin and (mote := self.counters[form.counter].get(form.origin(payload))):
            identity = _identity(form.shape.types[0], mote.name, form.lasting(payload))
            if self._judge_numbered(form, payload, mote, identity, arrival, 0) is Verdict.COPY:
                mote.duplicates += 1

    def _trigger(self, table: Message, sensor: str) -> Trigger:
        return Trigger(table, self._site, sensor in self._levels)

    def _judge_numbered(
        self,
        form: Format,
        payload: bytes,
        mote: Mote,
        identity: bytes,
        arrival: float | None,
        interval: float,
    ) -> Verdict:
        modulus, step = form.sequence_modulus, _step(form)
        position = mote.locate(form.sequence(payload) if form.sequence else 0, modulus)
        lap = (position // modulus % 256).to_bytes()  # a short counter soon repeats its packets
        if self._copies.is_copy(identity + lap, arrival, (mote.position - position) // step):
            return Verdict.COPY
        since, mote.time = mote.time, arrival
        seconds = interval * len(form.values)
        if form.shape.preset.skips_numbers and seconds and None not in (since, arrival):
            due = round(((arrival or 0) - (since or 0)) / seconds)
            return mote.advance(position, modulus, most_lost=due - 1)
        return mote.advance(position, modulus, step=step)

    def _judge_unnumbered(
        self,
        form: Format,
        payload: bytes,
        mote: Mote,
        identity: bytes,
        arrival: float | None,
        station: str,
    ) -> Verdict:
        rate = form.table.ticks_per_second
        repeated, mote.last_identity = identity == mote.last_identity, identity
        if form.time and form.time(payload) and rate >= _FINE_TICKS_PER_SECOND:
            seconds = min(COPY_SECONDS, form.time_modulus / rate / 2)
        else:
            seconds = COPY_SECONDS if form.stamp and form.stamp(payload) else 0
        if not seconds:
            retried = repeated and form.table.multihop is not None
            copy = self._copies.is_echo(identity, arrival, station, retried)
        elif arrival is None:
            copy = repeated
        else:
            copy = self._copies.is_copy(identity, arrival, 0, seconds)
        mote.received += not copy
        return Verdict.COPY if copy else Verdict.NEW

    def _time(
        self,
        form: Format,
        payload: bytes,
        number: int,
        verdict: Verdict,
        arrival: float | None,
        interval: float,
    ) -> float | None:
        """Return the time of a packet's last sample."""
        rate, modulus = form.table.ticks_per_second, form.time_modulus
        shared = form.table.synchronised
        if form.age and arrival is not None:
            age = form.age(payload) / rate
            return arrival - age if 0 <= age <= _MAX_AGE_SECONDS else arrival
        if not (form.time and (ticks := form.time(payload))):  # 0 is a clock that is not set yet
            if arrival is not None:
                return arrival
            if form.time or not (form.sequence and interval and form.values):
                return self._dump.now if form.time else None
            # Regular samples are a clock in themselves.
            ticks, modulus = form.sequence(payload), form.sequence_modulus
            rate = _step(form) / (interval * len(form.values))
        clock = self._shared_clocks[modulus, rate] if shared else self._clocks[form.index][number]
        if verdict is Verdict.RESTART and not shared:
            clock.reset()
        ordered = verdict is Verdict.NEW and not shared
        if arrival is None:
            return clock.untimed(ticks, modulus, rate, self._dump, ordered)
        return clock.timed(ticks, modulus, rate, arrival, ordered)

    def _value(
        self, form: Format, payload: bytes, index: int, number: int, time: float, verdict: Verdict
    ) -> int | None:
        reading = form.values[index](payload) if form.values else 1
        if reading == form.table.missing or math.isnan(reading):
            return None
        if not form.has_readings:
            return int(reading != 0)
        return self._triggers[form.index][number].report(reading, time, verdict is Verdict.LATE)


def _identity(kind: int, sensor: str, content: bytes) -> bytes:
    return blake2b(b"%c%b %b" % (kind, sensor.encode(), content), digest_size=8).digest()


def _step(form: Format) -> int:
    return max(len(form.values), 1) if form.shape.preset.numbers_samples else 1


def _interval(form: Format, payload: bytes) -> float:
    """Return the seconds between samples, or 0 if that is not known."""
    if form.interval is None:
        return float(form.table.interval or 0)
    seconds: float = form.interval(payload) / form.table.ticks_per_second
    return seconds if 0 < seconds <= MAX_INTERVAL_SECONDS else 0.0


def _strength(form: Format, payload: bytes, index: int) -> float | None:
    if not form.strengths:
        return None
    strength = float(form.strengths[min(index, len(form.strengths) - 1)](payload))
    return strength if math.isfinite(strength) else None
