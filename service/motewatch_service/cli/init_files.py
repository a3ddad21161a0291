"""The text of a new site's files."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from motewatch.tables import guard_text
from motewatch_service.cli.init_guesses import INDOOR_P_FALSE, Draft
from motewatch_service.cli.toml_writing import are_tables, toml_pairs, toml_tables, toml_value

_COMMENT_COLUMN = 28
_NO_SOURCE = ("[gateway]", '# sources = ["serial@/dev/ttyUSB0:telosb", "mqtt://localhost"]')


class Names(NamedTuple):
    """What the site file points to. Files lie beside it."""

    sensors: str
    edges: str
    source: str | None = None
    username: str | None = None
    password: str | None = None


def site_text(draft: Draft, names: Names, settings: Mapping[str, Any]) -> str:
    """`settings` are the user's own, as TOML values."""
    tables = {key: value for key, value in settings.items() if are_tables(value)}
    if names.source:
        tables["gateway"] = {**tables.get("gateway", {}), "sources": [names.source]}
    # The whole login goes under [mqtt], where [outputs.mqtt] finds it too.
    for key, value in ("username", names.username), ("password_file", names.password):
        if value:
            tables["mqtt"] = {**tables.get("mqtt", {}), key: value}
    parts = [
        _top(draft, {key: value for key, value in settings.items() if key not in tables}),
        _reports(draft) if draft.bounds else _sensors(draft, names),
        _targets(draft),
        _graph(names) if draft.edges else (),
        () if draft.bounds or "gateway" in tables else _NO_SOURCE,
        *(toml_tables([key], value) for key, value in tables.items()),
    ]
    return "\n\n".join(filter(None, map("\n".join, parts))) + "\n"


def sensor_bytes(draft: Draft) -> bytes:
    """Positions that are not known get empty cells, to be filled in."""
    mixed = any(sensor.reporting != draft.reporting for sensor in draft.sensors)
    rows = [("id", "x", "y", "reporting"), *((s.id, s.x, s.y, s.reporting) for s in draft.sensors)]
    return _csv(row if mixed else row[:-1] for row in rows)


def edge_bytes(draft: Draft) -> bytes:
    return _csv([("from", "to", "basis"), *draft.edges])


def _csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    # The byte-order mark tells spreadsheets, and a site with an `encoding`, that this is UTF-8.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _cell(value: object) -> object:
    if isinstance(value, float) and len(str(value).partition(".")[2]) == 3:
        return f"{value}0"  # 1.125 is over a thousand to a site with decimal commas
    return guard_text(value) if isinstance(value, str) else value


def _line(setting: str, comment: str) -> str:
    return f"{setting}  ".ljust(_COMMENT_COLUMN) + f"# {comment}"


def _top(draft: Draft, settings: Mapping[str, Any]) -> Iterator[str]:
    yield "# A motewatch site. Units are metres and seconds, and paths are relative to this file."
    yield "# Changes take effect at the next start."
    yield f"name = {toml_value(draft.name)}"
    if draft.bounds:
        why = "the tracker for position reports"
    elif draft.tracker == "graph":
        why = "needs no positions. With x, y and a radius, try mcmcda"
    else:
        why = "or graph for rooms, corridor for beams, occam or particle"
    yield _line(f'tracker = "{draft.tracker}"', why)
    found = "guessed from the data" if draft.period else "about as often as a sensor repeats itself"
    yield _line(f"period = {draft.period or 1.0}", f"seconds in a scan, {found}")
    yield from toml_pairs(settings)
    if "timezone" not in settings:
        yield _line('# timezone = "UTC"', "of times in traces that name none, e.g. Europe/Paris")


def _sensors(draft: Draft, names: Names) -> Iterator[str]:
    yield _line("[sensors]", "a column of the same name overrides these for one sensor")
    yield f"file = {toml_value(names.sensors)}"
    yield _line(
        f'reporting = "{draft.reporting}"', "pulse: a row means now. level: it holds until the next"
    )
    if draft.radius:
        yield _line(f"radius = {draft.radius}", "how far a sensor sees; guessed from the spacing")
    yield _line("# p_detect = 0.8", "the chance of firing in a scan with someone in range")
    if draft.tracker == "graph":
        yield _line(f"p_false = {INDOOR_P_FALSE}", "and with nobody; about 0.05 for PIRs outdoors")
    else:
        yield _line("# p_false = 0.05", "and with nobody. Both are only starting guesses")


def _reports(draft: Draft) -> Iterator[str]:
    yield "[reports]"
    yield _line(f"bounds = {list(draft.bounds)}", "the area watched: x0, y0, x1, y1")
    yield _line("sigma = 1.0", "the error of a report along each axis; a guess")
    yield _line("# p_detect = 0.9", "the chance that a target is reported in a scan")
    yield _line("# clutter = 0.0001", "false reports per square metre in a scan")


def _targets(draft: Draft) -> Iterator[str]:
    yield "[targets]"
    if draft.tracker == "graph":
        yield _line("# count = 1", "if you know how many there are, tracks outlast any silence")
    else:
        yield _line("max_speed = 2.5", "metres a second; raise it for runners and vehicles")


def _graph(names: Names) -> Iterator[str]:
    yield "[graph]"
    yield _line(
        f"edges = {toml_value(names.edges)}", "which sensors adjoin; check it on a floor plan"
    )
