"""A score as text, for people and for programs."""

import json
import math

from motewatch.scoring import EventScore, Score


def json_line(score: Score | EventScore) -> str:
    figures = score._asdict().items()
    return json.dumps({name: None if math.isnan(v) else round(v, 4) for name, v in figures})


def table(score: Score | EventScore, cutoff: float) -> str:
    rows = _position_rows(score, cutoff) if isinstance(score, Score) else _event_rows(score)
    rows += [("Targets", score.targets, ""), ("Tracks", score.tracks, "")]
    return "\n".join(f"{name:<18}{_cell(value):>8}  {unit}".rstrip() for name, value, unit in rows)


def _event_rows(score: EventScore) -> list[tuple[str, float, str]]:
    return [
        ("Links", score.links, "of a target's steps from one event to the next are a track's"),
        ("Identity", score.identity, "1 is every target on one track of its own"),
        ("Missed events", score.missed, "have no row of their sensor and time"),
    ]


def _position_rows(score: Score, cutoff: float) -> list[tuple[str, float, str]]:
    return [
        ("GOSPA", score.gospa, f"m per target and scan; no tracks at all score {cutoff / 2:g}"),
        ("IDF1", score.idf1, "1 is every target on one track of its own"),
        ("Identity switches", score.switches, ""),
        ("False tracks", score.false_tracks, ""),
        ("Mean error", score.mean_error, "m"),
        ("Largest error", score.max_error, "m"),
        ("Missed positions", score.missed, "per true position"),
        ("False positions", score.false, "per true position"),
    ]


def _cell(value: float) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    return "none" if math.isnan(value) else f"{value:.3f}"
