"""Track one region of a run: orders and the neighbours' notes in, parts and notes out."""

import logging
import time
from contextlib import suppress
from threading import Event

from pydantic_core import to_json
from redis import Redis, RedisError

from motewatch.tracking.hierarchy import Note, Order, RegionTracker, create_region_tracker
from motewatch.tracking.state import NewerStateError
from motewatch_gateway.connection import Entry, Patience, position_order
from motewatch_gateway.stream import RunKeys
from motewatch_service.streams.ledger import LeaseLostError
from motewatch_service.streams.regions import Answer, RegionLease, Saved, Settings
from motewatch_service.worker.cuts import CutSite
from motewatch_service.worker.pipeline import id_prefix, learned_part

log = logging.getLogger(__name__)

_SET_BACK_SECONDS = 0.05


class RegionWorker:
    """Tracks the region of `keys`, if it can get its lease and for as long as it holds it."""

    def __init__(self, redis: Redis, site: CutSite, keys: RunKeys, me: str) -> None:
        self._site, self._keys, self._lease = site, keys, RegionLease(redis, keys, me)
        self._neighbours = [other + 1 for other in site.cut.neighbours(keys.region - 1)]
        self.stop = Event()

    def is_free(self) -> bool:
        return self._lease.ledger.is_free() and self._settings() is not None

    def work(self) -> None:
        """Return when the region is another's or has finished, or once `stop` is set."""
        ledger, name = self._lease.ledger, f"region {self._keys.region} of run {self._keys.run}"
        patience, done = Patience(f"track {name}", self.stop), False
        while not (done or self.stop.is_set()):
            with patience.attempt(), ledger.present():
                while ledger.claim_work() == "mine" and (settings := self._settings()):
                    patience.recovered()
                    # This is also how a new epoch begins, so it is no news.
                    with suppress(LeaseLostError), ledger.renewing():
                        self._follow_or_fail(settings, name)
                    if self.stop.wait(_SET_BACK_SECONDS):
                        break
                done = True
        with suppress(RedisError):
            self._lease.leave()

    def _settings(self) -> Settings | None:
        """A worker that has read another site file than the run's worker keeps out."""
        settings = self._lease.begin()
        return settings if settings and settings.site == self._site.fingerprint else None

    def _follow_or_fail(self, settings: Settings, name: str) -> None:
        try:
            self._follow(settings)
        except (RedisError, LeaseLostError, NewerStateError):
            raise
        except Exception as error:
            # Another worker would fail in the same way, so the run's worker has to start afresh.
            self._lease.fail(f"{type(error).__name__}: {error}")
            log.exception("the tracker of %s failed", name)

    def _follow(self, settings: Settings) -> None:
        lease, (site, cut, _) = self._lease, self._site
        position, (state, note) = lease.checkpoint()
        while not lease.order_after(position):  # a run that gets no input needs no trackers
            lease.renew()
            if self.stop.is_set():
                return
        prefix = id_prefix(settings.generation)
        tracker = create_region_tracker(
            site, cut, self._keys.region - 1, seed=settings.seed, prefix=prefix
        )
        if state:
            tracker.restore(state)
        saved_at, state = position, b""
        while not self.stop.is_set():
            if (entry := lease.order_after(position)) is None:
                lease.renew()
                continue
            # After a crash the work since the checkpoint is done again, in silence.
            is_new = position_order(entry.id) > position_order(lease.tracked)
            if entry.fields[b"data"]:
                if (notes := self._notes_before(entry)) is None:
                    break
                order = Order.decode(entry.fields[b"data"])
                note = self._close(tracker, order, notes, entry, is_new)
                if order.last:
                    return
            elif is_new:
                lease.save(saved_at := entry.id, Saved(tracker.save(), note))
            position = entry.id
        if position == lease.tracked != saved_at:  # so that the next worker has nothing to redo
            lease.save(position, Saved(tracker.save(), note))

    def _notes_before(self, entry: Entry) -> list[Note] | None:
        """Wait for the neighbours, or for the run's worker to say that one has a hole."""
        number, notes = position_order(entry.id)[0] - 1, []
        for neighbour in self._neighbours if number else ():
            while (note := self._lease.note_of(neighbour, number)) is None:
                self._lease.renew()
                if self.stop.is_set():
                    return None
            notes += [Note.decode(note)] if note else []
        return notes

    def _close(
        self, tracker: RegionTracker, order: Order, notes: list[Note], entry: Entry, is_new: bool
    ) -> bytes:
        began = time.perf_counter()
        part, own_note = tracker.close(order, notes)
        note = b"" if entry.fields[b"hole"] == b"1" else own_note.encode()
        if is_new:
            turn = position_order(entry.id)[0] + self._keys.region  # not all in the same scan
            due = learned_part(turn - 1, turn, tracker.sensor_count, order.last)
            learned = to_json(tracker.learned(due), inf_nan_mode="null") if due else b""
            answer = Answer(part.encode(), learned, time.perf_counter() - began)
            self._lease.commit(entry.id, answer, note, order.last)
        return note
