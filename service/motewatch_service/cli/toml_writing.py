"""Spell values as TOML, which the standard library only reads."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any


def toml_value(value: Any) -> str:
    match value:
        case str():
            return f'"{"".join(map(_escaped, value))}"'
        case bool():
            return str(value).lower()
        case list():
            return f"[{', '.join(map(toml_value, value))}]"
        case dict():
            return f"{{ {', '.join(toml_pairs(value))} }}"
    return str(value)


def toml_pairs(values: Mapping[str, Any]) -> Iterator[str]:
    return (f"{_key(key)} = {toml_value(value)}" for key, value in values.items())


def are_tables(value: Any) -> bool:
    """Say whether a value is a table, or a list of them."""
    items = value if isinstance(value, list) and value else [value]
    return all(isinstance(item, dict) for item in items)


def toml_tables(path: Sequence[str], tables: Any) -> Iterator[str]:
    """Yield the lines of a value for which `are_tables` holds."""
    name, several = ".".join(map(_key, path)), isinstance(tables, list)
    for table in tables if several else [tables]:
        yield f"[[{name}]]" if several else f"[{name}]"
        inner = {key: value for key, value in table.items() if are_tables(value)}
        yield from toml_pairs({key: value for key, value in table.items() if key not in inner})
        for key, value in inner.items():
            yield from toml_tables([*path, key], value)


def _key(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else toml_value(key)


def _escaped(character: str) -> str:
    if character in '"\\':
        return "\\" + character
    return character if character.isprintable() else f"\\U{ord(character):08X}"
