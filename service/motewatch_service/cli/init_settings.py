"""The settings that `init` is given to read the data with, and carries into the new site."""

import tempfile
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from motewatch.errors import InputError
from motewatch.site import Site, load_site
from motewatch.site.loading import MAX_SITE_BYTES
from motewatch.site.problems import line_of
from motewatch.traces import open_text

_CHOSEN_BY_INIT = ("name", "tracker", "period", "sensors", "reports", "targets", "graph")


def read_settings(path: Path, folder: Path) -> tuple[Site, dict[str, Any]]:
    """Return a site with the file's settings, and those as written. Paths start from `folder`."""
    with open_text(path) as lines:
        if path.stat().st_size > MAX_SITE_BYTES:
            raise InputError(f"is larger than {MAX_SITE_BYTES // 2**20} MiB", path)
        text = "".join(line.rstrip("\r\n") + "\n" for line in lines)
    values: dict[str, Any] = {}
    with suppress(tomllib.TOMLDecodeError, RecursionError):  # the loader explains these
        values = tomllib.loads(text)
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
            line = error.line and min(error.line - 1, text.count("\n"))
            raise InputError(error.cause, path, line or None) from None
