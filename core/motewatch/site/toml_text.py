"""A site file's text, and the values in it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from motewatch.errors import InputError
from motewatch.tables import open_file
from motewatch.tables.nesting import MAX_NESTING, TOO_DEEP, first_too_deep

MAX_SITE_CHARACTERS = 16 * 2**20

# tomllib takes time and memory by the square of a dotted key's parts.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:[ \t]*+{_KEY_PART}[ \t]*+\.){{{MAX_NESTING}}}", re.M)
_HINTS = {
    r"[\u201c\u201d\u201e\u2018\u2019]": 'use straight quotes, like "this"',
    r"[\xa0\u202f\u3000]": "replace the no-break space by a plain one",
    r"=\s*[+-]?\d+,\d+\s*(#|$)": "write numbers with a decimal point",
    r'"[^"]*\\': "write paths with /",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*[^\W\d]": "put text in quotes",
    r"^\s*```": "remove the ``` lines",
}


def read_toml_text(path: Path) -> str:
    lines, size = [], 0
    with open_file(path) as text:
        for line in text.lines():
            if (size := size + len(line)) > MAX_SITE_CHARACTERS:
                raise InputError(f"is larger than {MAX_SITE_CHARACTERS // 2**20} MiB", path)
            lines.append(line.rstrip("\r\n") + "\n")
    return "".join(lines)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    long_key = _LONG_KEY.search(text)
    if (at := long_key.start() if long_key else first_too_deep(text)) is not None:
        raise InputError(TOO_DEEP, path, text.count("\n", 0, at) + 1)
    try:
        return tomllib.loads(text)
    except ValueError as error:  # a `TOMLDecodeError`, or an integer of thousands of digits
        cause, _, place = str(error).partition(" (at ")
        line = int(found[1]) if (found := re.match(r"line (\d+)", place)) else text.count("\n")
        said = text.split("\n")[line - 1][:500]
        hint = next((f"; {hint}" for sign, hint in _HINTS.items() if re.search(sign, said)), "")
        raise InputError(f"is not valid TOML: {cause}{hint}", path, line) from None
    except RecursionError:
        raise InputError(TOO_DEEP, path) from None
