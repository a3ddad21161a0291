"""The tables of the newest format. A change here needs a migration."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
    UniqueConstraint,
)

REVISION = "1"

metadata = MetaData()
# SQLite numbers rows by itself only in a column declared as INTEGER.
Key = BigInteger().with_variant(Integer, "sqlite")
# Text that lists are ordered by: by code point, whatever language the database was made for.
Name = Text().with_variant(Text(collation="C"), "postgresql")

# One row, whose random id tells this history from any other that meets the same Redis.
identity = Table("identity", metadata, Column("id", Text, primary_key=True))

runs = Table(
    "runs",
    metadata,
    Column("key", Key, primary_key=True),
    Column("site", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("progress", Text, nullable=False),  # a RunProgress as JSON
    Column("details", JSON(none_as_null=True)),  # of a replay, or the live run's site
    UniqueConstraint("site", "name", name="runs_by_name"),
    sqlite_autoincrement=True,  # a key that is in a cursor or an id is never used again
)

detections = Table(
    "detections",
    metadata,
    Column("key", Key, primary_key=True),
    Column("run", ForeignKey("runs.key"), nullable=False),
    Column("time", Double, nullable=False),
    Column("sensor", Text, nullable=False),
    Column("value", BigInteger, nullable=False),
    Column("arrival", Double),
    Column("tag", Text),
    Column("strength", Double),
    Column("x", Double),
    Column("y", Double),
    Column("delivered", Double),  # when the live tracker got the row, by its own time
    Index("detections_by_time", "run", "time"),
)

# What the tracker was told of outages, so that an export can be tracked again.
marks = Table(
    "marks",
    metadata,
    Column("key", Key, primary_key=True),
    Column("run", ForeignKey("runs.key"), nullable=False),
    Column("time", Double, nullable=False),
    Column("down", Boolean, nullable=False),
    Column("sensor", Text, nullable=False),
    Column("arrival", Double),
    Column("delivered", Double),
    Index("marks_by_time", "run", "time"),
)

outages = Table(
    "outages",
    metadata,
    Column("key", Key, primary_key=True),
    Column("run", ForeignKey("runs.key"), nullable=False),
    Column("generation", Integer, nullable=False),
    Column("number", BigInteger, nullable=False),
    Column("source", Text, nullable=False),
    Column("start", Double, nullable=False),
    Column("end", Double),
    Column("cause", Text, nullable=False),
    Column("sensors", JSON(none_as_null=True)),
    UniqueConstraint("run", "generation", "number", name="outages_by_number"),
)

sensors = Table(
    "sensors",
    metadata,
    Column("run", ForeignKey("runs.key"), primary_key=True),
    Column("id", Name, primary_key=True),
    *(Column(name, Boolean, nullable=False) for name in ("known", "unavailable", "overdue")),
    *(Column(name, Double) for name in ("last_heard", "last_beat", "beat_seconds")),
    *(Column(name, Double) for name in ("radius", "p_detect", "p_false")),
    Column("fault", Text),
    *(
        Column(name, BigInteger, nullable=False)
        for name in ("detections", "received", "lost", "duplicates", "restarts", "beats")
    ),
    sqlite_with_rowid=False,
)

# Points that may still be revised stay in their track's row, as `tail`. A scan then costs one
# update per track however long the window is, and `points` is only ever appended to.
tracks = Table(
    "tracks",
    metadata,
    Column("key", Key, primary_key=True),
    Column("run", ForeignKey("runs.key"), nullable=False),
    Column("id", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("confidence", Double, nullable=False),
    Column("merged_into", Text),
    Column("start", Double),
    Column("end", Double),
    Column("final_count", Integer, nullable=False),
    Column("final_end", Double),  # the time of the last final point
    *(Column(name, Double) for name in ("final_x", "final_y")),  # the last final position
    Column("stride", Double),  # the longest step between final positions, along either axis
    Column("tail", Text),
    Column("shelf", SmallInteger, nullable=False),  # see `listing` for this and the next three
    Column("opened", Double, nullable=False),
    *(Column(name, Double) for name in ("decided", "closed")),
    *(Column(name, Double) for name in ("x0", "y0", "x1", "y1")),  # around a closed track's points
    UniqueConstraint("run", "id", name="tracks_by_id"),
    *(
        Index(f"tracks_by_{stage}", "run", "state", "shelf", stage)
        for stage in ("opened", "decided", "closed")
    ),
    sqlite_autoincrement=True,
)

points = Table(
    "points",
    metadata,
    Column("track", ForeignKey("tracks.key"), primary_key=True),
    Column("time", Double, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("x", Double),
    Column("y", Double),
    Column("vx", Double),
    Column("vy", Double),
    Column("sigma", Double),
    Column("sensor", Text),
    sqlite_with_rowid=False,
)

# The box around a track's final points from `start` to `end`.
blocks = Table(
    "blocks",
    metadata,
    Column("track", ForeignKey("tracks.key"), primary_key=True),
    Column("end", Double, primary_key=True),
    Column("start", Double, nullable=False),
    *(Column(name, Double) for name in ("x0", "y0", "x1", "y1")),
    sqlite_with_rowid=False,
)

# The whole metres nearest to the points in a track's blocks, and when it was last at each.
visits = Table(
    "visits",
    metadata,
    Column("track", ForeignKey("tracks.key"), primary_key=True),
    *(Column(axis, BigInteger, primary_key=True) for axis in "xy"),
    Column("latest", Double, nullable=False),
    sqlite_with_rowid=False,
)

# Counts from `slot` * `width` seconds on, for `width` seconds.
activity = Table(
    "activity",
    metadata,
    Column("run", ForeignKey("runs.key"), primary_key=True),
    Column("width", Integer, primary_key=True),
    Column("slot", BigInteger, primary_key=True),
    *(Column(name, BigInteger, nullable=False) for name in ("detections", "tracks")),
    Column("seconds", Double, nullable=False),  # that targets were present, added up
    sqlite_with_rowid=False,
)

# The level sensors that the detections before `time` left on.
levels = Table(
    "levels",
    metadata,
    Column("run", ForeignKey("runs.key"), primary_key=True),
    Column("time", Double, primary_key=True),
    Column("held", JSON, nullable=False),
)

truth = Table(
    "truth",
    metadata,
    Column("key", Key, primary_key=True),
    Column("run", ForeignKey("runs.key"), nullable=False),
    Column("time", Double, nullable=False),
    Column("target", Text, nullable=False),
    Column("x", Double),
    Column("y", Double),
    Column("sensor", Text),
    Index("truth_by_time", "run", "time"),
)

events = Table(
    "events",
    metadata,
    Column("key", Key, primary_key=True),
    Column("run", ForeignKey("runs.key"), nullable=False),
    Column("time", Double, nullable=False),
    *(Column(name, Text, nullable=False) for name in ("type", "reason")),
    *(Column(name, Text) for name in ("zone", "track", "sensor", "direction", "state")),
    *(Column(name, Double) for name in ("x", "y", "duration", "acknowledged")),
    Column("count", Integer),
    *(Column(name, Boolean, nullable=False) for name in ("alert", "withdrawn")),
    Index("events_by_time", "run", "time"),
    Index("events_by_zone", "run", "zone", "time"),
    Index("events_by_track", "run", "track"),
    Index("events_by_alert", "run", "alert", "acknowledged"),
    sqlite_autoincrement=True,
)

# Those drawn on the map. The site file has its own.
zones = Table(
    "zones",
    metadata,
    Column("site", Text, primary_key=True),
    Column("name", Name, primary_key=True),
    Column("definition", Text, nullable=False),
)

# Who is in which zone, as JSON. It changes in the same transaction as the tracks and events.
zone_states = Table(
    "zone_states",
    metadata,
    Column("run", ForeignKey("runs.key"), primary_key=True),
    Column("state", Text, nullable=False),
)

# The key of the last event that each receiver is done with.
deliveries = Table(
    "deliveries",
    metadata,
    Column("site", Text, primary_key=True),
    Column("receiver", Text, primary_key=True),
    Column("event", BigInteger, nullable=False),
)

tokens = Table(
    "tokens",
    metadata,
    Column("key", Key, primary_key=True),
    *(Column(name, Text, nullable=False) for name in ("name", "kind", "digest")),
    Column("created", Double, nullable=False),
    Column("revoked", Double),
)

sessions = Table(
    "sessions",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("token", ForeignKey("tokens.key")),
    Column("expires", Double, nullable=False),
)

audit = Table(
    "audit",
    metadata,
    Column("key", Key, primary_key=True),
    Column("time", Double, nullable=False),
    *(Column(name, Text, nullable=False) for name in ("who", "action", "target", "result")),
    Column("address", Text),
    sqlite_autoincrement=True,
)

plans = Table(
    "plans",
    metadata,
    Column("site", Text, primary_key=True),
    *(Column(name, Text, nullable=False) for name in ("digest", "media_type")),
    *(Column(name, Integer, nullable=False) for name in ("width", "height")),
    Column("anchors", JSON(none_as_null=True)),
    Column("picture", LargeBinary, nullable=False),
)

# The newest checkpoint that history has the results up to, and the stream's entries from there on.
checkpoints = Table(
    "checkpoints",
    metadata,
    Column("run", ForeignKey("runs.key"), primary_key=True),
    *(Column(name, Integer, nullable=False) for name in ("format", "generation")),
    *(Column(name, Text, nullable=False) for name in ("position", "name")),
    *(Column(name, LargeBinary, nullable=False) for name in ("memory", "tracker")),
)

journal = Table(
    "journal",
    metadata,
    Column("key", Key, primary_key=True),
    Column("run", ForeignKey("runs.key"), nullable=False),
    Column("position", Text, nullable=False),
    *(Column(n, LargeBinary, nullable=False) for n in ("format", "count", "origin", "prompt")),
    Column("data", LargeBinary, nullable=False),
)

# The last record of each spool that history has.
spools = Table(
    "spools",
    metadata,
    Column("key", Key, primary_key=True),
    Column("run", ForeignKey("runs.key"), nullable=False),
    Column("id", Text, nullable=False),
    Column("number", BigInteger, nullable=False),
    UniqueConstraint("run", "id", name="spools_by_id"),
)

# The identities of the latest packets, which keep a second gateway from adding them again.
notes = Table(
    "notes",
    metadata,
    Column("run", ForeignKey("runs.key"), primary_key=True),
    Column("total", BigInteger, primary_key=True),
    Column("spool", Text, nullable=False),
    Column("note", LargeBinary, nullable=False),
)

posts = Table(
    "posts",
    metadata,
    Column("key", Key, primary_key=True),
    Column("run", ForeignKey("runs.key"), nullable=False),
    Column("digest", LargeBinary, nullable=False),
    Column("time", Double, nullable=False),
    Index("posts_by_digest", "digest"),
)

# The latest scans of all runs, for the feeds of processes that do not archive. See `news`.
news = Table(
    "news",
    metadata,
    Column("total", BigInteger, primary_key=True, autoincrement=False),
    Column("run", ForeignKey("runs.key"), nullable=False),
    Column("number", BigInteger, nullable=False),
    Column("scan", LargeBinary, nullable=False),
    Index("news_by_number", "run", "number"),
)

malformed = Table(
    "malformed",
    metadata,
    Column("key", Key, primary_key=True),
    Column("run", ForeignKey("runs.key"), nullable=False),
    *(Column(name, Text, nullable=False) for name in ("stream", "position")),
    Column("content", LargeBinary, nullable=False),
)
