"""What history keeps of the streams themselves, so that Redis can be filled again."""

import re
from collections.abc import Iterable, Sequence

from sqlalchemy import Connection, func, select

from motewatch_gateway.connection import Entry
from motewatch_gateway.overlap import MAX_REMEMBERED_ROWS
from motewatch_gateway.stream import FORMAT, origin_of
from motewatch_service.history.inserting import insert_many
from motewatch_service.history.runs import RunProgress
from motewatch_service.history.tables import checkpoints, journal, malformed, notes, spools
from motewatch_service.streams.ledger import Checkpoint
from motewatch_service.streams.restoring import Kept

MAX_SPOOLS = 10_000  # each start of a gateway or of `serve` makes one
MAX_MALFORMED, MAX_MALFORMED_BYTES = 100, 2**16

_FIELDS = ("format", "data", "count", "origin", "prompt")
_TOTAL = re.compile(rb"[1-9][0-9]{0,14}")


def spool_marks(entries: Iterable[Entry]) -> dict[str, int]:
    """Return the last number of each spool."""
    return {origin.spool: origin.number for origin in map(origin_of, entries) if origin.spool}


def add_entries(connection: Connection, run: int, entries: Sequence[Entry]) -> None:
    rows = [(run, e.id, *(e.fields.get(name.encode(), b"") for name in _FIELDS)) for e in entries]
    insert_many(connection, journal, ("run", "position", *_FIELDS), rows)
    if marks := spool_marks(entries):
        # Added anew, so that the keys are in order of use.
        connection.execute(spools.delete().where(spools.c.run == run, spools.c.id.in_(marks)))
        insert_many(connection, spools, ("run", "id", "number"), [(run, *m) for m in marks.items()])
    heard = [
        (run, int(entry.fields[b"heard"]), origin_of(entry).spool, entry.fields[b"note"])
        for entry in entries
        if entry.fields.get(b"note") and _TOTAL.fullmatch(entry.fields.get(b"heard", b""))
    ]
    if heard:
        outdated = (
            notes.c.total < heard[-1][1] - MAX_REMEMBERED_ROWS,
            notes.c.total >= heard[0][1],
        )
        for condition in outdated:
            connection.execute(notes.delete().where(notes.c.run == run, condition))
        names = "run", "total", "spool", "note"
        insert_many(connection, notes, names, heard, "ON CONFLICT DO NOTHING")


def save_checkpoint(connection: Connection, run: int, checkpoint: Checkpoint) -> None:
    """History must hold every result up to it. The entries before it are no longer needed."""
    connection.execute(checkpoints.delete().where(checkpoints.c.run == run))
    connection.execute(checkpoints.insert(), {"run": run, **checkpoint._asdict()})
    own = journal.c.run == run
    first = select(journal.c.key).where(own, journal.c.position == checkpoint.position)
    if (key := connection.scalar(first)) is not None:
        connection.execute(journal.delete().where(own, journal.c.key < key))


def start_journal(connection: Connection, run: int) -> None:
    """Forget streams that the run is no longer on."""
    for table in journal, checkpoints, notes:
        connection.execute(table.delete().where(table.c.run == run))


def archived_spools(connection: Connection, run: int) -> dict[str, int]:
    """Return the last number of each spool that history has. Forgets the least recent."""
    own = spools.c.run == run
    newest = select(spools).where(own).order_by(spools.c.key.desc()).limit(MAX_SPOOLS)
    rows = connection.execute(newest).all()
    if len(rows) == MAX_SPOOLS:
        connection.execute(spools.delete().where(own, spools.c.key < rows[-1].key))
    return {row.id: row.number for row in rows}


def kept_of(connection: Connection, run: int, progress: RunProgress, marks: dict[str, int]) -> Kept:
    """The entries and notes are read as they are used."""
    found = select(*checkpoints.c[Checkpoint._fields]).where(checkpoints.c.run == run)
    saved = connection.execute(found).first()
    checkpoint = None if saved is None else Checkpoint(*saved)
    own = select(journal.c.position, *journal.c[_FIELDS]).where(journal.c.run == run)
    entries: Iterable[Entry] = (
        Entry(position, dict(zip(map(str.encode, _FIELDS), cells, strict=True)))
        for position, *cells in connection.execute(own.order_by(journal.c.key))
    )
    if not connection.scalar(select(func.count()).where(journal.c.run == run)):
        # Nothing is to be read again, but the stream has to go on from here.
        fields = {b"format": FORMAT, b"origin": progress.detections_origin.encode()}
        entries = [Entry(progress.detections_position, fields)]
    heard = connection.execute(select(notes).where(notes.c.run == run).order_by(notes.c.total))
    return Kept(
        progress.bookmarks,
        progress.results_position,
        max(progress.generation, checkpoint.generation if checkpoint else 0),
        checkpoint,
        entries,
        (Entry(f"{n.total}-0", {b"spool": n.spool.encode(), b"note": n.note}) for n in heard),
        marks,
        progress.holes,
    )


def set_aside(connection: Connection, run: int, entries: Sequence[tuple[str, Entry]]) -> None:
    """Keep the latest malformed entries, each with the name of its stream."""
    if not entries:
        return
    rows = [
        (run, stream, entry.id, b"\n".join(map(b"=".join, entry.fields.items())))
        for stream, entry in entries
    ]
    cut = [(*row[:3], row[3][:MAX_MALFORMED_BYTES]) for row in rows]
    insert_many(connection, malformed, ("run", "stream", "position", "content"), cut)
    own = malformed.c.run == run
    newest = select(malformed.c.key).where(own).order_by(malformed.c.key.desc())
    if (key := connection.scalar(newest.offset(MAX_MALFORMED).limit(1))) is not None:
        connection.execute(malformed.delete().where(own, malformed.c.key <= key))
