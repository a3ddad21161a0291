"""Turn a validation failure into a message, and find its line in the TOML text."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from pydantic import ValidationError

KeyPath = Sequence[str | int]

_HEADER = re.compile(r"\s*\[\[?([^\[\]=]+)\]\]?\s*(#.*)?$")
_KEY = re.compile(r"\s*([\w.\"' -]+?)\s*=")


def first_problem(error: ValidationError) -> tuple[KeyPath, str]:
    """Return the key path and the cause of the first thing that pydantic refused."""
    problem = error.errors()[0]
    path = problem["loc"]
    key = next((part for part in reversed(path) if isinstance(part, str)), "")
    if problem["type"] == "missing":
        return path, f"{key} is required" if path[-1] == key else f"{key} has too few items"
    if problem["type"] == "value_error":
        return path, f"{key} {problem['ctx']['error']}".strip()
    wanted = problem["msg"].removeprefix("Input ").split(", unable to")[0]
    return path, f"{key} {wanted[0].lower()}{wanted[1:]}, not {repr(problem['input'])[:60]}"


def unknown_key(key: str, known: Iterable[str]) -> str:
    known = sorted(known)
    nearest = get_close_matches(key.lower(), known, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else "known keys: " + ", ".join(known)
    return f"unknown key {key!r}; {hint}"


def line_of(text: str, path: KeyPath) -> int | None:
    """Return the line that sets the longest leading part of `path`. tomllib keeps no positions."""
    table: list[str | int] = []
    here: list[str | int] = []
    repeats: dict[str, int] = {}
    wanted = [part.lower() if isinstance(part, str) else part for part in path]
    best, best_length, items = None, 0, 0
    for number, line in enumerate(text.split("\n"), 1):
        if (header := _HEADER.match(line)) and "," not in header[1]:
            table = _parts(header[1])
            if line.lstrip().startswith("[["):
                repeats[header[1]] = repeats.get(header[1], -1) + 1
                table.append(repeats[header[1]])
            here = candidate = table
        elif key := _KEY.match(line):
            here = candidate = table + _parts(key[1])
            items = line.count("{")
        elif line.lstrip().startswith("{"):
            candidate = [*here, items]
            items += line.count("{")
        else:
            continue
        length = min(len(candidate), len(path))
        if length > best_length and candidate[:length] == wanted[:length]:
            best, best_length = number, length
    return best


def _parts(dotted: str) -> list[str | int]:
    return [part.strip(" \"'").lower() for part in dotted.split(".")]
