"""The digests of recent POSTs, so that a repeated one adds nothing."""

from collections.abc import Collection, Sequence

from sqlalchemy import Connection, func, select

from motewatch_service.history.inserting import insert_many
from motewatch_service.history.tables import posts

POST_SECONDS = 86_400
MAX_POSTS = 500_000


def add_posts(connection: Connection, run: int, new: Sequence[tuple[bytes, float]]) -> None:
    if new:
        insert_many(connection, posts, ("run", "digest", "time"), [(run, *post) for post in new])
        newest = connection.execute(select(func.max(posts.c.key))).scalar_one()
        connection.execute(posts.delete().where(posts.c.key <= newest - MAX_POSTS))


def known_posts(
    connection: Connection, run: int, digests: Collection[bytes], now: float | None = None
) -> set[bytes]:
    """With `now`, return only those of the last day."""
    query = select(posts.c.digest).where(posts.c.run == run, posts.c.digest.in_(digests))
    if now is not None:
        query = query.where(posts.c.time > now - POST_SECONDS)
    return set(connection.scalars(query))
