"""Read base stations, each over a line that is reopened for as long as it is away."""

import os
import select
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from threading import Event, Lock

from motewatch.site import Site
from motewatch.traces import scan_end, scan_of
from motewatch_gateway.sources.lines import Channel, Line, LineError
from motewatch_gateway.sources.recorder import Recorder
from motewatch_gateway.sources.station import LINGER_SECONDS, Station
from motewatch_gateway.stream import Batch
from motewatch_gateway.tinyos.captures import Kind, Record, start_record
from motewatch_gateway.tinyos.decoders import Received
from motewatch_gateway.tinyos.interpreter import Interpreter

_READ_BYTES = 65536
_PROMPT_SECONDS, _HANDSHAKE_SECONDS = 0.5, 4.0

Watcher = Callable[[Received, float], None]


class BaseStations:
    """A gateway's base stations. They share an interpreter, so a packet heard by two counts once.

    They take turns, so a capture has events in the order in which the interpreter saw them.
    """

    def __init__(self, site: Site, lines: Sequence[Line], capture: Path | None = None) -> None:
        self.site, self.interpreter = site, Interpreter(site)
        self.sources = [StationSource(self, number, line) for number, line in enumerate(lines)]
        self._lock, self._unfinished = Lock(), len(lines)
        self._recorder = Recorder(capture) if capture else None
        self.record(start_record([(line.name, line.wire) for line in lines], time.time()))

    @contextmanager
    def turn(self) -> Iterator[float]:
        """Yield the time, with the other stations held back."""
        with self._lock:
            yield time.time()

    def record(self, record: Record) -> None:
        if self._recorder:
            self._recorder.write(record)

    def leave(self) -> None:
        with self._lock:
            self._unfinished -= 1
            if self._recorder and not self._unfinished:
                self._recorder.close()
                self._recorder = None


class StationSource:
    def __init__(self, group: BaseStations, number: int, line: Line) -> None:
        self.name, self._group, self._number, self._line = line.name, group, number, line

    def run(self, emit: Callable[[Batch], None], stop: Event, watch: Watcher | None = None) -> None:
        """`watch` is given what was in each piece of the line's bytes, and its time."""
        try:
            _Reader(self._group, self._number, self._line, emit, watch).run(stop)
        finally:
            self._group.leave()


class _Reader:
    def __init__(
        self,
        group: BaseStations,
        number: int,
        line: Line,
        emit: Callable[[Batch], None],
        watch: Watcher | None,
    ) -> None:
        self._group, self._number, self._line = group, number, line
        self._emit, self._watch = emit, watch
        site, now = group.site, time.time()
        self._station = Station(
            line.name, site, group.interpreter, now, wire=line.wire, advice=line.advice
        )
        self._cause = ""

    def run(self, stop: Event) -> None:
        next_try = 0.0
        while not stop.is_set():
            if time.monotonic() < next_try:
                stop.wait(self._pause_seconds())
            else:
                try:
                    if channel := self._line.open():
                        # Closed at once when it fails, or a USB port comes back under a new name.
                        with closing(channel):
                            self._follow(channel, stop)
                except LineError as error:
                    self._lose(str(error))
                    next_try = time.monotonic() + self._line.retry_seconds
            self._pass_on(self._station.due)
        self._pass_on(lambda now: self._station.report(now)._replace(last=True))

    def _follow(self, channel: Channel, stop: Event) -> None:
        """Read until told to stop. Raises `LineError`."""
        with self._group.turn() as now:
            self._record(Kind.OPENED, now)
            self._station.opened(now)
        decoder, opened_at, self._cause = self._station.decoder, time.monotonic(), ""
        while not stop.is_set():
            self._pass_on(self._station.due)
            self._read(channel, self._pause_seconds())
            if decoder.failure:
                raise LineError(decoder.failure)
            if not decoder.ready and (waited := time.monotonic() - opened_at) > _PROMPT_SECONDS:
                _write(channel, decoder.prompt())
                if waited > _HANDSHAKE_SECONDS:
                    raise LineError(
                        "it does not greet as a SerialForwarder does; "
                        "a port that carries serial frames needs network@ in place of sf@"
                    )
        self._read(channel, 0)

    def _read(self, channel: Channel, wait_seconds: float) -> None:
        try:
            if not select.select([channel], [], [], wait_seconds)[0]:
                return
            data = os.read(channel.fileno(), _READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            early = "" if self._station.decoder.ready else " before a SerialForwarder's greeting"
            raise LineError(self._line.loss + early)
        with self._group.turn() as now:
            self._record(Kind.BYTES, now, data)
            received = self._station.receive(data, now)
        _write(channel, received.reply)
        if self._watch:
            self._watch(received, now)

    def _lose(self, cause: str) -> None:
        if cause != self._cause:
            self._cause = cause
            with self._group.turn() as now:
                self._record(Kind.LOST, now, cause.encode(errors="replace"))
                self._station.lost(now, cause)

    def _pass_on(self, batch_at: Callable[[float], Batch | None]) -> None:
        with self._group.turn() as now:
            if (batch := batch_at(now)) and batch.link:
                self._record(Kind.REPORT, now)
        if batch:
            self._emit(batch)

    def _record(self, kind: Kind, now: float, data: bytes = b"") -> None:
        self._group.record(Record(kind, self._number, now, data))

    def _pause_seconds(self) -> float:
        now, period = time.time(), self._group.site.period
        return max(0, min(LINGER_SECONDS, scan_end(scan_of(now, period), period) - now))


def _write(channel: Channel, data: bytes) -> None:
    """Never wait: an acknowledgement that does not fit is left out, and its frame comes again."""
    if data:
        with suppress(OSError):  # if the line is gone, the next read says so
            os.write(channel.fileno(), data)
