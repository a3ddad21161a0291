"""Read the truth and track CSV files as paths or as events."""

from array import array
from collections import defaultdict
from os import PathLike
from pathlib import Path
from sys import intern
from typing import Literal

import numpy as np

from motewatch.errors import InputError
from motewatch.scoring.sampling import Floats
from motewatch.tables import open_table, plain_text
from motewatch.traces.reading import time_in


def read_truth(path: str | PathLike[str]) -> dict[str, Floats]:
    """Read `time,target,x,y[,scored]`: each target's rows of (time, x, y, scored), by time."""
    return _read_paths(Path(path), "target")


def read_tracks(path: str | PathLike[str]) -> dict[str, Floats]:
    """Read `time,track,x,y,...`: each track's rows of (time, x, y), by time."""
    return {name: rows[:, :3] for name, rows in _read_paths(Path(path), "track").items()}


def holds_events(truth: str | PathLike[str]) -> bool:
    """Say whether a truth file names sensors in place of positions."""
    with open_table(Path(truth)) as table:
        return "sensor" in table.columns and "x" not in table.columns


def read_events(
    path: str | PathLike[str], label: Literal["target", "track"]
) -> list[tuple[float, str, str]]:
    """Read rows of (time, `label`, sensor). A track's point between sensors is no event."""
    events = []
    with open_table(Path(path)) as table:
        time_at, name_at, sensor_at = table.require("time", label, "sensor")
        for cells in table:
            time = time_in(table, cells[time_at], "time")
            name, sensor = (intern(plain_text(cells[at])) for at in (name_at, sensor_at))
            if not name or (label == "target" and not sensor):
                raise table.error(f"{'sensor' if name else label} is empty")
            if sensor:
                events.append((time, name, sensor))
    return events


def _read_paths(path: Path, label: str) -> dict[str, Floats]:
    numbers: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
    with open_table(path) as table:
        time_at, name_at, x_at, y_at = table.require("time", label, "x", "y")
        scored_at = table.find("scored") if label == "target" else None
        for cells in table:
            if not cells[name_at]:
                raise table.error(f"{label} is empty")
            numbers[plain_text(cells[name_at])].extend(
                (
                    time_in(table, cells[time_at], "time"),
                    table.number(cells[x_at], "x"),
                    table.number(cells[y_at], "y"),
                    1.0 if scored_at is None else table.flag(cells[scored_at], "scored"),
                    table.line,
                )
            )
    return {name: _in_order(flat, f"{label} {name!r}", path) for name, flat in numbers.items()}


def _in_order(flat: "array[float]", owner: str, path: Path) -> Floats:
    rows = np.array(flat).reshape(-1, 5)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    steps = np.diff(rows[:, :3], axis=0)
    if len(clashes := np.flatnonzero((steps[:, 0] == 0) & steps.any(axis=1))):
        first, second = (int(line) for line in rows[clashes[0] : clashes[0] + 2, 4])
        raise InputError(
            f"{owner} is somewhere else at the same time on line {first}", path, second
        )
    return rows[:, :4]
