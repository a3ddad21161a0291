"""Time zones by name."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?", re.I)


@lru_cache(maxsize=16)
def zone_named(name: str) -> tzinfo:
    """Return a zone such as Europe/Berlin, in any case, or a fixed one such as UTC+1.

    Raises `ValueError` with the rest of a sentence.
    """
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if found := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    import zoneinfo  # only sites with a named zone pay for loading it
    from difflib import get_close_matches

    known = {key.lower(): key for key in zoneinfo.available_timezones()}
    wanted = name[:60].lower().replace(" ", "_")
    if wanted in known:
        return zoneinfo.ZoneInfo(known[wanted])
    cities = sorted(key for key in known if key.endswith(f"/{wanted}"))
    near = cities or get_close_matches(wanted, known, 1, 0.8)
    hint = f"; did you mean {known[near[0]]!r}?" if near else ""
    raise ValueError(f'must be like "Europe/Berlin" or "UTC+1", not {name[:60]!r}{hint}')
