"""Home Assistant's history: the states of every kind of entity, as changes of binary sensors."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from motewatch.site.model import Sensor
from motewatch.tables import Block, Header
from motewatch.tables.cells import Memo
from motewatch.traces.columns import select
from motewatch.traces.rows import OutageMark, Row

_DOMAIN = "binary_sensor."
_MOTION_ENDING = re.compile(r"_(occupancy|motion|presence)$")
_NO_STATE = ("unknown", "")


def is_history(header: Header) -> bool:
    return (
        header.is_called("sensor", "entityid")
        and header.is_called("value", "state")
        and header.is_called("time", "lastchanged", "lastupdated")
    )


class Entities:
    """Keeps the site's sensors, under the site's ids, and any other binary sensor."""

    def __init__(self, sensors: frozenset[str]) -> None:
        self._sensors, self._ids = sensors, Memo(self._id_of)
        self._slugs = {re.sub("[^a-z0-9]+", "_", s.lower()).strip("_"): s for s in sorted(sensors)}
        self._claimed: dict[str, str] = {}
        self.left_out: Counter[str] = Counter()

    def binary_only(self, block: Block) -> Block:
        ids = block.convert("sensor", self._ids.__getitem__)
        states = ["down" if cell.lower() in _NO_STATE else cell for cell in block.cells("value")]
        replaced: dict[str, Sequence[Any]] = {"sensor": ids, "value": states}
        named = zip(block.header.columns, block.columns, strict=True)
        block = block._replace(columns=[replaced.get(name, cells) for name, cells in named])
        if others := ids.count(None):
            self.left_out["of entities that are no binary sensors"] += others
            return select(block, [name is not None for name in ids])
        return block

    def _id_of(self, entity: str) -> str | None:
        if entity in self._sensors or "." not in entity:
            return entity
        if not entity.startswith(_DOMAIN):
            return None
        name = entity.removeprefix(_DOMAIN)
        sensor = name if name in self._sensors else self._slugs.get(name)
        sensor = sensor or self._slugs.get(_MOTION_ENDING.sub("", name))
        if sensor and (other := self._claimed.setdefault(sensor, entity)) != entity:
            raise ValueError(
                f"{sensor!r} may be {other[:80]!r} or {entity[:80]!r}; "
                "give it one of these as its id in the site"
            )
        return sensor or entity


def changes(states: Iterable[Row], sensors: Iterable[Sensor]) -> Iterator[Row]:
    """Turn states, in order of time, into their changes, and into outages that end."""
    pulses = {sensor.id for sensor in sensors if sensor.reporting == "pulse"}
    last: dict[str, int] = {}
    down: set[str] = set()
    for row in states:
        name = row.sensor
        if isinstance(row, OutageMark):
            if row.down != (name in down):
                down ^= {name}
                yield row
            continue
        is_news = last.get(name) != row.value
        if name in down:
            down.remove(name)
            yield OutageMark(row.time, False, name)
            is_news |= name not in pulses  # a level is stated again; a pulse would be a new one
        if is_news:
            last[name] = row.value
            yield row
