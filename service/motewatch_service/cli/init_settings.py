"""The settings that `init` is given to read the data with, and carries into the new site."""

import tempfile
from pathlib import Path
from typing import Any

from motewatch.errors import InputError
from motewatch.site import Site, load_site
from motewatch.site.problems import line_of
from motewatch.site.toml_text import parse_toml, read_toml_text

_CHOSEN_BY_INIT = ("name", "tracker", "period", "sensors", "reports", "targets", "graph")


def read_settings(path: Path, folder: Path) -> tuple[Site, dict[str, Any]]:
    """Return a site with the file's settings, and those as written. Paths start from `folder`."""
    text = read_toml_text(path)
    values = {key.lower(): value for key, value in parse_toml(text, path).items()}
    for key in filter(values.__contains__, _CHOSEN_BY_INIT):
        raise InputError(f"init chooses {key} itself; leave it out", path, line_of(text, [key]))
    # Made into a whole site file, it gets the checks and messages of one.
    with tempfile.NamedTemporaryFile(dir=folder, prefix=".", suffix=".toml") as whole:
        whole.write(f'name = "new"\n{text}[sensors]\nlist = [{{ id = "any" }}]\n'.encode())
        whole.flush()
        try:
            return load_site(whole.name), values
        except InputError as error:
            if str(error.file) != whole.name:
                raise
            raise InputError(error.cause, path, error.line and error.line - 1) from None
