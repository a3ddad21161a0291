"""The first format."""

import secrets
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

_KEY = sa.BigInteger().with_variant(sa.Integer, "sqlite")
_NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def _required(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def _optional(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name, kind in types.items()]


def _table_of_runs(name: str, *parts: Any, **options: Any) -> None:
    op.create_table(
        name,
        sa.Column("key", _KEY, primary_key=True),
        sa.Column("run", _KEY, sa.ForeignKey("runs.key"), nullable=False),
        *parts,
        **options,
    )


def _table_of_sites(name: str, keys: list[str], *parts: Any) -> None:
    primary = (sa.Column(key, sa.Text, primary_key=True) for key in ("site", *keys))
    op.create_table(name, *primary, *parts)


def upgrade() -> None:
    number, text = sa.Double, sa.Text
    identity = op.create_table("identity", sa.Column("id", text, primary_key=True))
    op.bulk_insert(identity, [{"id": secrets.token_hex(6)}])
    op.create_table(
        "runs",
        sa.Column("key", _KEY, primary_key=True),
        *_required(site=text, name=text, progress=text),
        *_optional(details=sa.JSON),
        sa.UniqueConstraint("site", "name", name="runs_by_name"),
        sqlite_autoincrement=True,
    )
    _table_of_runs(
        "detections",
        *_required(time=number, sensor=text, value=sa.BigInteger),
        *_optional(arrival=number, tag=text, strength=number, x=number, y=number),
        *_optional(delivered=number),
        sa.Index("detections_by_time", "run", "time"),
    )
    _table_of_runs(
        "marks",
        *_required(time=number, down=sa.Boolean, sensor=text),
        *_optional(arrival=number),
        *_optional(delivered=number),
        sa.Index("marks_by_time", "run", "time"),
    )
    _table_of_runs(
        "outages",
        *_required(generation=sa.Integer, number=sa.BigInteger, source=text),
        *_required(start=number, cause=text),
        *_optional(end=number, sensors=sa.JSON),
        sa.UniqueConstraint("run", "generation", "number", name="outages_by_number"),
    )
    count = sa.BigInteger
    op.create_table(
        "sensors",
        sa.Column("run", _KEY, sa.ForeignKey("runs.key"), primary_key=True),
        sa.Column("id", _NAME, primary_key=True),
        *_required(known=sa.Boolean, unavailable=sa.Boolean, overdue=sa.Boolean, beats=count),
        *_optional(last_heard=number, last_beat=number, beat_seconds=number),
        *_optional(radius=number, p_detect=number, p_false=number, fault=text),
        *_required(detections=count, received=count, lost=count, duplicates=count, restarts=count),
        sqlite_with_rowid=False,
    )
    _table_of_runs(
        "tracks",
        *_required(id=text, state=text, confidence=number, final_count=sa.Integer),
        *_optional(merged_into=text, start=number, end=number, final_end=number, tail=text),
        *_optional(final_x=number, final_y=number, stride=number),
        *_required(shelf=sa.SmallInteger, opened=number),
        *_optional(decided=number, closed=number, x0=number, y0=number, x1=number, y1=number),
        sa.UniqueConstraint("run", "id", name="tracks_by_id"),
        sa.Index("tracks_by_opened", "run", "state", "shelf", "opened"),
        sa.Index("tracks_by_decided", "run", "state", "shelf", "decided"),
        sa.Index("tracks_by_closed", "run", "state", "shelf", "closed"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "points",
        sa.Column("track", _KEY, sa.ForeignKey("tracks.key"), primary_key=True),
        sa.Column("time", number, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        *_optional(x=number, y=number, vx=number, vy=number, sigma=number, sensor=text),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "visits",
        sa.Column("track", _KEY, sa.ForeignKey("tracks.key"), primary_key=True),
        *(sa.Column(axis, sa.BigInteger, primary_key=True) for axis in "xy"),
        *_required(latest=number),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "blocks",
        sa.Column("track", _KEY, sa.ForeignKey("tracks.key"), primary_key=True),
        sa.Column("end", number, primary_key=True),
        *_required(start=number),
        *_optional(x0=number, y0=number, x1=number, y1=number),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "activity",
        sa.Column("run", _KEY, sa.ForeignKey("runs.key"), primary_key=True),
        sa.Column("width", sa.Integer, primary_key=True),
        sa.Column("slot", count, primary_key=True),
        *_required(detections=count, tracks=count, seconds=number),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "levels",
        sa.Column("run", _KEY, sa.ForeignKey("runs.key"), primary_key=True),
        sa.Column("time", number, primary_key=True),
        *_required(held=sa.JSON),
    )
    _table_of_runs(
        "truth",
        *_required(time=number, target=text),
        *_optional(x=number, y=number, sensor=text),
        sa.Index("truth_by_time", "run", "time"),
    )
    _table_of_runs(
        "events",
        *_required(time=number, type=text, reason=text, alert=sa.Boolean, withdrawn=sa.Boolean),
        *_optional(zone=text, track=text, sensor=text, direction=text, state=text),
        *_optional(x=number, y=number, duration=number, acknowledged=number, count=sa.Integer),
        sa.Index("events_by_time", "run", "time"),
        sa.Index("events_by_zone", "run", "zone", "time"),
        sa.Index("events_by_track", "run", "track"),
        sa.Index("events_by_alert", "run", "alert", "acknowledged"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "zone_states",
        sa.Column("run", _KEY, sa.ForeignKey("runs.key"), primary_key=True),
        *_required(state=text),
    )
    op.create_table(
        "tokens",
        sa.Column("key", _KEY, primary_key=True),
        *_required(name=text, kind=text, digest=text, created=number),
        *_optional(revoked=number),
    )
    op.create_table(
        "sessions",
        sa.Column("digest", text, primary_key=True),
        sa.Column("token", _KEY, sa.ForeignKey("tokens.key")),
        *_required(expires=number),
    )
    op.create_table(
        "audit",
        sa.Column("key", _KEY, primary_key=True),
        *_required(time=number, who=text, action=text, target=text, result=text),
        *_optional(address=text),
        sqlite_autoincrement=True,
    )
    blob = sa.LargeBinary
    op.create_table(
        "checkpoints",
        sa.Column("run", _KEY, sa.ForeignKey("runs.key"), primary_key=True),
        *_required(format=sa.Integer, generation=sa.Integer, position=text, name=text),
        *_required(memory=blob, tracker=blob),
    )
    _table_of_runs(
        "journal",
        *_required(position=text, format=blob, count=blob, origin=blob, prompt=blob, data=blob),
    )
    _table_of_runs(
        "spools",
        *_required(id=text, number=count),
        sa.UniqueConstraint("run", "id", name="spools_by_id"),
    )
    op.create_table(
        "notes",
        sa.Column("run", _KEY, sa.ForeignKey("runs.key"), primary_key=True),
        sa.Column("total", count, primary_key=True),
        *_required(spool=text, note=blob),
    )
    _table_of_runs(
        "posts", *_required(digest=blob, time=number), sa.Index("posts_by_digest", "digest")
    )
    _table_of_runs("malformed", *_required(stream=text, position=text, content=blob))
    op.create_table(
        "news",
        sa.Column("total", count, primary_key=True, autoincrement=False),
        sa.Column("run", _KEY, sa.ForeignKey("runs.key"), nullable=False),
        *_required(number=count, scan=blob),
        sa.Index("news_by_number", "run", "number"),
    )
    _table_of_sites(
        "zones", [], sa.Column("name", _NAME, primary_key=True), *_required(definition=text)
    )
    _table_of_sites("deliveries", ["receiver"], *_required(event=count))
    _table_of_sites(
        "plans",
        [],
        *_required(digest=text, media_type=text, width=sa.Integer, height=sa.Integer),
        *_optional(anchors=sa.JSON),
        *_required(picture=sa.LargeBinary),
    )
    if op.get_bind().dialect.name == "postgresql":
        _suit_postgresql()


def _suit_postgresql() -> None:
    # SQLite does not check these either, and here each would cost a query for every row.
    found = sa.inspect(op.get_bind()).get_multi_foreign_keys()
    for (_, table), keys in found.items():
        for key in keys:
            if key["referred_table"] in ("runs", "tracks", "tokens"):
                op.drop_constraint(str(key["name"]), table)
    # These are large and soon replaced, so compressing them would only take time.
    for table, column in ("journal", "data"), ("checkpoints", "tracker"), ("news", "scan"):
        op.execute(f"ALTER TABLE {table} ALTER {column} SET STORAGE EXTERNAL")
    # These rows change at each scan. With room on their page, that touches no index.
    op.execute("ALTER TABLE tracks SET (fillfactor = 50, toast_tuple_target = 8160)")
    op.execute("ALTER TABLE sensors SET (fillfactor = 50)")
