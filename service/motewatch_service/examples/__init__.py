"""Bundled examples. Each folder has a site file, and a trace with truth that `simulate` made."""

from pathlib import Path

from motewatch.errors import InputError

DEFAULT_EXAMPLE = "field"

_FOLDER = Path(__file__).parent


def example_names() -> list[str]:
    return sorted(site.parent.name for site in _FOLDER.glob("*/site.toml"))


def example_folder(name: str) -> Path:
    if name not in (names := example_names()):
        raise InputError(f"there is no example {name[:40]!r}; choose from {', '.join(names)}")
    return _FOLDER / name
