"""Runs, detections, outages and tracks."""

import secrets
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

_KEY = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _required(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def _optional(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name, kind in types.items()]


def _table_of_runs(name: str, *parts: Any) -> None:
    op.create_table(
        name,
        sa.Column("key", _KEY, primary_key=True),
        sa.Column("run", _KEY, sa.ForeignKey("runs.key"), nullable=False),
        *parts,
    )


def upgrade() -> None:
    number, text = sa.Double, sa.Text
    identity = op.create_table("identity", sa.Column("id", text, primary_key=True))
    op.bulk_insert(identity, [{"id": secrets.token_hex(6)}])
    op.create_table(
        "runs",
        sa.Column("key", _KEY, primary_key=True),
        *_required(site=text, name=text, progress=text),
        sa.UniqueConstraint("site", "name", name="runs_by_name"),
    )
    _table_of_runs(
        "detections",
        *_required(time=number, sensor=text, value=sa.SmallInteger),
        *_optional(arrival=number, tag=text, strength=number, x=number, y=number),
        sa.Index("detections_by_time", "run", "time"),
    )
    _table_of_runs(
        "marks",
        *_required(time=number, down=sa.Boolean, sensor=text),
        *_optional(arrival=number),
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
        sa.Column("id", text, primary_key=True),
        *_required(known=sa.Boolean),
        *_optional(last_heard=number),
        *_required(detections=count, received=count, lost=count, duplicates=count, restarts=count),
        sqlite_with_rowid=False,
    )
    _table_of_runs(
        "tracks",
        *_required(id=text, state=text, confidence=number, final_count=sa.Integer),
        *_optional(merged_into=text, start=number, end=number, final_end=number, tail=text),
        sa.UniqueConstraint("run", "id", name="tracks_by_id"),
        sa.Index("tracks_by_end", "run", "end"),
        sa.Index("tracks_by_state", "run", "state"),
    )
    op.create_table(
        "points",
        sa.Column("track", _KEY, sa.ForeignKey("tracks.key"), primary_key=True),
        sa.Column("time", number, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        *_optional(x=number, y=number, vx=number, vy=number, sigma=number, sensor=text),
        sqlite_with_rowid=False,
    )
