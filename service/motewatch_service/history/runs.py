"""The runs that a history holds."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from pydantic import BaseModel, Field
from sqlalchemy import Connection, select

from motewatch.site import TrackerName
from motewatch.tracking import Counts, Update
from motewatch_gateway.connection import STREAM_START
from motewatch_gateway.stream import LIVE
from motewatch_service.history.tables import runs
from motewatch_service.streams.clock import SiteClock
from motewatch_service.streams.ledger import Bookmarks
from motewatch_service.streams.replays import ReplayDetails
from motewatch_service.streams.results import Hole
from motewatch_service.streams.sightings import Sighting

# A tracker repeats its advice once in 600 scans while the cause lasts.
ADVICE_SCANS = 660
# A run whose rows are being deleted is filed under a site of this prefix, which no name can have.
_DELETED = "deleted/"


class RunProgress(BaseModel):
    """How far a run has got. It is stored in the same transaction as the rows that it covers."""

    detections_position: str = STREAM_START
    detections_origin: str = ""
    updates_position: str = STREAM_START
    results_position: str = STREAM_START  # in the detections, that of the last result
    holes: Sequence[Hole] = ()
    malformed: int = 0
    clock: SiteClock = Field(default_factory=SiteClock)
    tracker: TrackerName | None = None  # a replay's; the live run has the site's
    generation: int = 0
    scans: int = 0
    time: float | None = None
    finished: bool = False
    degraded: bool = False
    simulated: bool = False  # it has truth
    counts: Counts = Counts()
    advice: dict[str, int] = {}  # each current sentence, and `scans` when it was last said
    sightings: dict[str, Sighting] = {}

    @property
    def bookmarks(self) -> Bookmarks:
        return Bookmarks(self.detections_position, self.detections_origin, self.updates_position)

    def note_scan(self, update: Update) -> None:
        self.scans += 1
        self.time, self.degraded, self.counts = update.time, update.degraded, update.counts
        said = self.advice | dict.fromkeys(update.advice, self.scans)
        self.advice = {text: at for text, at in said.items() if self.scans - at < ADVICE_SCANS}


class Run(NamedTuple):
    key: int
    name: str
    progress: RunProgress


def find_run(connection: Connection, site: str, name: str) -> Run | None:
    query = select(runs.c.key, runs.c.progress).where(runs.c.site == site, runs.c.name == name)
    row = connection.execute(query).first()
    return (
        None if row is None else Run(row.key, name, RunProgress.model_validate_json(row.progress))
    )


def find_runs(connection: Connection, site: str, names: Collection[str]) -> dict[str, Run]:
    query = select(runs.c.key, runs.c.name, runs.c.progress)
    rows = connection.execute(query.where(runs.c.site == site, runs.c.name.in_(names)))
    return {name: Run(key, name, RunProgress.model_validate_json(text)) for key, name, text in rows}


def find_or_add_run(
    connection: Connection, site: str, name: str, tracker: TrackerName | None = None
) -> Run:
    if run := find_run(connection, site, name):
        return run
    progress = RunProgress(tracker=tracker)
    insert = runs.insert().values(site=site, name=name, progress=progress.model_dump_json())
    return Run(connection.execute(insert.returning(runs.c.key)).scalar_one(), name, progress)


def list_replays(
    connection: Connection, site: str, after: int = 0, limit: int | None = None
) -> list[Run]:
    query = (
        select(runs)
        .where(runs.c.site == site, runs.c.name != LIVE, runs.c.key > after)
        .order_by(runs.c.key)
        .limit(limit)
    )
    return [
        Run(row.key, row.name, RunProgress.model_validate_json(row.progress))
        for row in connection.execute(query)
    ]


def details_of(connection: Connection, key: int) -> ReplayDetails:
    found = connection.scalar(select(runs.c.details).where(runs.c.key == key))
    return ReplayDetails.model_validate(found or {})


def save_details(connection: Connection, site: str, name: str, details: ReplayDetails) -> None:
    run = runs.update().where(runs.c.site == site, runs.c.name == name)
    connection.execute(run.values(details=details.model_dump(mode="json", exclude_none=True)))


def hide_run(connection: Connection, site: str, name: str) -> None:
    """Take a run out of every list and look-up at once. Its rows take longer to delete."""
    if run := find_run(connection, site, name):
        hidden = {"site": _DELETED + site, "name": f"{run.key}/{name}"}
        connection.execute(runs.update().where(runs.c.key == run.key).values(hidden))


def hidden_runs(connection: Connection, site: str) -> list[tuple[int, str]]:
    """Return the key of each, and the name that it had."""
    query = select(runs.c.key, runs.c.name).where(runs.c.site == _DELETED + site)
    return [(key, name.partition("/")[2]) for key, name in connection.execute(query)]
