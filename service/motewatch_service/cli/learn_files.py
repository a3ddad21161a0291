"""What both kinds of `learn` write."""

import csv
from collections.abc import Sequence
from dataclasses import asdict
from typing import IO

from motewatch.site import Sensor
from motewatch.site.model import SENSOR_KEYS
from motewatch.tables import guard_text

_MAX_NAMED_SENSORS = 20


def write_sensors(file: IO[str], sensors: Sequence[Sensor]) -> None:
    rows = [{k: v for k, v in asdict(sensor).items() if v is not None} for sensor in sensors]
    order = dict.fromkeys(["id", "x", "y", *SENSOR_KEYS])
    used = {"fault"}.union(*rows)
    writer = csv.DictWriter(file, [name for name in order if name in used], lineterminator="\n")
    writer.writeheader()
    for sensor, row in zip(sensors, rows, strict=True):
        if sensor.polygon:
            corners = ", ".join(f"{x} {y}" for x, y in (*sensor.polygon, sensor.polygon[0]))
            row["polygon"] = f"POLYGON (({corners}))"
        writer.writerow(row | {"id": guard_text(sensor.id)})


def name_some(ids: Sequence[str]) -> str:
    more = ", ..." if len(ids) > _MAX_NAMED_SENSORS else ""
    return ", ".join(map(repr, ids[:_MAX_NAMED_SENSORS])) + more
