"""The URL of a PostgreSQL history. No message repeats it, since it may hold a password."""

import re
from importlib.util import find_spec

from motewatch.errors import InputError

_URL = re.compile(r"(postgres(?:ql)?://)(?:[^@/?]*@)?([^@?]*)(?:\?[^@]*)?")
_HOST = re.compile(r"(?:\[[^\]]*\]|[^:]*)(?::[0-9]*)?")


def name_of(url: str) -> str:
    """Return the URL without its user, password and parameters, or raise `InputError`."""
    # A password with a bare @ or / would be taken for the host, and show in the driver's errors.
    found = _URL.fullmatch(url)
    hosts = found[2].partition("/")[0].split(",") if found else []
    if not found or not all(map(_HOST.fullmatch, hosts)):
        raise InputError(
            "--history must be postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with any @ / ? or % "
            "in a part written as %40 %2F %3F or %25"
        )
    if find_spec("psycopg") is None:
        raise InputError(
            'a PostgreSQL history needs psycopg: pip install ".[postgresql]" in the clone'
        )
    return found[1] + found[2]
