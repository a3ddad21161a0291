"""Read the truth and track CSV files as paths or as events."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path
from sys import intern
from typing import Literal, TypeVar

import numpy as np

from motewatch.errors import InputError
from motewatch.scoring.sampling import Floats
from motewatch.site.files import FileSettings
from motewatch.tables import Block, Layout, Table, names, open_file, plain_text
from motewatch.tables.blocks import read_blocks
from motewatch.tables.cells import Numerals
from motewatch.traces.times import Times, file_dates, time_column

Label = Literal["target", "track"]
_Part = TypeVar("_Part")

DEFAULT_SETTINGS = FileSettings()

# Neither goes by the other's name, so that a truth and its tracks cannot be swapped unnoticed.
_OTHER_NAMES = {
    "target": "target_id person person_id object object_id resident subject id name",
    "track": "track_id object object_id id name",
}
_LAYOUTS = {
    label: Layout(
        {**names.TIME, label: others, "sensor": names.SENSOR, **names.PLACE, "scored": ""},
        needs=[(time, label) for time in names.TIME],
        text=(label, "sensor", "date"),
    )
    for label, others in _OTHER_NAMES.items()
}


def read_truth(
    path: str | PathLike[str], settings: FileSettings = DEFAULT_SETTINGS
) -> dict[str, Floats]:
    """Read `time,target,x,y[,scored]`: each target's rows of (time, x, y, scored), by time."""
    return _read_paths(Path(path), "target", settings)


def read_tracks(
    path: str | PathLike[str], settings: FileSettings = DEFAULT_SETTINGS
) -> dict[str, Floats]:
    """Read `time,track,x,y,...`: each track's rows of (time, x, y), by time."""
    return {name: rows[:, :3] for name, rows in _read_paths(Path(path), "track", settings).items()}


def holds_events(truth: str | PathLike[str], settings: FileSettings = DEFAULT_SETTINGS) -> bool:
    """Say whether a truth file names sensors in place of positions."""
    with open_file(Path(truth), settings.conventions(), is_log=True, quiet=True) as text:
        header = Table(text, _LAYOUTS["target"]).header
        return "sensor" in header and "x" not in header


def read_events(
    path: str | PathLike[str], label: Label, settings: FileSettings = DEFAULT_SETTINGS
) -> list[tuple[float, str, str]]:
    """Read rows of (time, `label`, sensor). A track's point between sensors is no event."""

    def read(block: Block, times: list[float], _: Numerals) -> list[tuple[float, str, str]]:
        owners = block.convert(label, _name)
        sensors = block.convert("sensor", _name if label == "target" else _text)
        return [event for event in zip(times, owners, sensors, strict=True) if event[2]]

    parts = _read(Path(path), label, ["sensor"], settings, read)
    return [event for part in parts for event in part]


def _text(cell: str) -> str:
    return intern(plain_text(cell))


def _name(cell: str) -> str:
    if not cell:
        raise ValueError("is empty")
    return _text(cell)


def _read(
    path: Path,
    label: Label,
    needed: list[str],
    settings: FileSettings,
    read: Callable[[Block, list[float], Numerals], _Part],
) -> Iterator[_Part]:
    """Yield what `read` makes of each block and its times."""

    def blocks_afresh() -> Iterator[Block]:
        with open_file(path, settings.conventions(), is_log=True, quiet=True) as again:
            yield from Table(again, _LAYOUTS[label]).blocks()

    with open_file(path, settings.conventions(), is_log=True) as text:
        table = Table(text, _LAYOUTS[label])
        header, numerals = table.header, table.numerals
        with table.placing():
            header.require(time_column(header), label, *needed)
            for name in names.PLACE.keys() & needed:
                header.metres(name)
            dates = file_dates(settings, blocks_afresh)
            times = Times(time_column(header), header, settings, numerals, dates)
        yield from read_blocks(text, table.blocks(), lambda b: read(b, times.read(b), numerals))
        try:
            times.finish()
        except InputError as error:
            raise InputError(error.cause, path, error.line) from None


def _read_paths(path: Path, label: Label, settings: FileSettings) -> dict[str, Floats]:
    def read(
        block: Block, times: list[float], numerals: Numerals
    ) -> Iterator[tuple[str, tuple[float, ...]]]:
        xs, ys = (block.lengths(name, numerals) for name in names.PLACE)
        has_scored = label == "target" and "scored" in block.header
        scored = block.convert("scored", numerals.flag) if has_scored else [1] * len(times)
        rows = zip(times, xs, ys, scored, block.lines, strict=True)
        return zip(block.convert(label, _name), rows, strict=True)

    numbers: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
    for part in _read(path, label, list(names.PLACE), settings, read):
        for name, row in part:
            numbers[name].extend(row)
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
