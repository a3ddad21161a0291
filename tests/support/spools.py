"""Put batches into a real Redis as a spool would, and read them back."""

import time

from motewatch_gateway.connection import Entry
from motewatch_gateway.overlap import note_of
from motewatch_gateway.spool.segments import Record
from motewatch_gateway.stream import Batch, RunKeys, encode_batch, read_batch


def records_of(batches, first: int = 1, spooled: float | None = None) -> list[Record]:
    spooled = time.time() if spooled is None else spooled
    return [
        Record(number, spooled, encode_batch(batch), note_of(batch))
        for number, batch in enumerate(batches, first)
    ]


def stored(server, keys: RunKeys) -> list[Batch]:
    return [read_batch(Entry(*entry)) for entry in server.client.xrange(keys.detections)]
