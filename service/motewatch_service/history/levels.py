"""Which level sensors were on at a given time.

One may have come on long before. So the answer is noted every few thousand detections, and a
question reads only the rows since the last note.
"""

import math
from collections.abc import Collection, Sequence

from sqlalchemy import Connection, select

from motewatch.site import Site
from motewatch.traces import Detection
from motewatch_service.history.tables import detections, levels

DETECTIONS_PER_NOTE = 2000
# To redo the notes after an older row would hold up the archiver.
_MAX_LATE_SECONDS = 600


def level_sensors(site: Site) -> set[str]:
    return {sensor.id for sensor in site.sensors if sensor.reporting == "level"}


def held_at(connection: Connection, run: int, sensors: Collection[str], time: float) -> list[str]:
    """Return those of `sensors` whose last row before `time` was a 1."""
    if not sensors:
        return []
    notes = select(levels.c.time, levels.c.held).where(levels.c.run == run, levels.c.time <= time)
    note = connection.execute(notes.order_by(levels.c.time.desc()).limit(1)).first()
    since, held = note or (-math.inf, [])
    rows = (
        select(detections.c.sensor, detections.c.value)
        .where(detections.c.run == run, detections.c.time >= since, detections.c.time < time)
        .order_by(detections.c.time, detections.c.key)
    )
    values = dict.fromkeys(held, 1)
    for some in connection.execute(
        rows.execution_options(yield_per=DETECTIONS_PER_NOTE)
    ).partitions():
        values.update(some)
    return sorted(sensor for sensor, value in values.items() if value and sensor in sensors)


def note_levels(connection: Connection, run: int, sensors: Collection[str], time: float) -> None:
    held = held_at(connection, run, sensors, time)
    connection.execute(levels.delete().where(levels.c.run == run, levels.c.time == time))
    connection.execute(levels.insert().values(run=run, time=time, held=held))


class LevelNotes:
    def __init__(self, site: Site, run: int) -> None:
        self._run, self._sensors, self._period = run, level_sensors(site), site.period
        self._unnoted = 0
        self._latest = math.inf  # no note is later than this

    def store(self, connection: Connection, rows: Sequence[Detection], now: float | None) -> None:
        """Call this once the rows are stored. `now` is the time of the latest scan."""
        if not self._sensors or now is None:
            return
        horizon = now - _MAX_LATE_SECONDS
        times = (row.time for row in rows if row.time >= horizon and row.sensor in self._sensors)
        if (earliest := min(times, default=math.inf)) < self._latest:
            outdated = levels.c.run == self._run, levels.c.time > earliest
            self._unnoted += (
                DETECTIONS_PER_NOTE * connection.execute(levels.delete().where(*outdated)).rowcount
            )
            self._latest = earliest
        self._unnoted += len(rows)
        if self._unnoted >= max(DETECTIONS_PER_NOTE, len(self._sensors)):
            # Rows are often a scan or two late.
            time = now - 2 * self._period
            note_levels(connection, self._run, self._sensors, time)
            self._unnoted, self._latest = 0, max(self._latest, time)
