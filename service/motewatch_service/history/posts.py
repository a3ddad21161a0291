"""The digests of recent POSTs, so that a repeated one adds nothing."""

from collections.abc import Collection, Mapping, Sequence

from sqlalchemy import Connection, func, select

from motewatch_gateway.stream import Batch
from motewatch_service.history.inserting import insert_many
from motewatch_service.history.tables import posts

POST_SECONDS = 86_400
MAX_POSTS = 500_000


def take_posts(
    connection: Connection,
    run: int,
    batches: Sequence[Batch],
    requests: Mapping[int, tuple[bytes, float]],
) -> Sequence[Batch]:
    """Note the digest and time of each batch that `requests` has by its place, and empty repeats.

    A process knows only its own requests and those in history, so two may each have spooled one.
    """
    if not requests:
        return batches
    digests, times = zip(*requests.values(), strict=True)
    known, kept, new = known_posts(connection, run, digests, min(times)), list(batches), []
    for place, (digest, time) in requests.items():
        if digest in known:
            link, count = kept[place].link, len(kept[place].rows)
            link = link and link._replace(detections=0, duplicates=link.duplicates + count)
            kept[place] = kept[place]._replace(rows=(), link=link)
        else:
            known.add(digest)
            new.append((run, digest, time))
    if new:
        insert_many(connection, posts, ("run", "digest", "time"), new)
        newest = connection.execute(select(func.max(posts.c.key))).scalar_one()
        connection.execute(posts.delete().where(posts.c.key <= newest - MAX_POSTS))
    return kept


def known_posts(
    connection: Connection, run: int, digests: Collection[bytes], now: float | None = None
) -> set[bytes]:
    """With `now`, return only those of the last day."""
    query = select(posts.c.digest).where(posts.c.run == run, posts.c.digest.in_(digests))
    if now is not None:
        query = query.where(posts.c.time > now - POST_SECONDS)
    return set(connection.scalars(query))
