"""Tell a file's encoding from its bytes."""

import codecs
import re
from collections.abc import Iterable
from itertools import islice

WESTERN = "cp1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark starts it
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *(WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "euc_jp", "koi8-r", "cp850", "cp866", "mac-roman"),
)
_MAX_NAMES_TRIED = 200
_DECLARED = re.compile(rb"""(?:^|[\r\n])[ \t]*encoding[ \t]*=[ \t]*["']([\w -]+)["']""", re.I)
# Other scripts, read as Western, give long runs of accents, and symbols that nobody types.
_NOT_WESTERN = re.compile(
    r"[\xc0-\xff]{3}|[^\x00-\x7f]{4}|[A-Za-z][\xa3\xb9\xbf][a-z]|\xb3[a-z]"
    r"|[^\x00-\x7f\xbf-\xff\xa0\xa1\xa3\xa7\xa9-\xab\xae\xb0-\xb3\xb5\xb7\xba\xbb"
    r"\u0152\u0153\u0160\u0161\u017d\u017e\u2013\u2014\u2018\u2019\u201c-\u201e\u2022\u2026\u20ac]"
)


def unicode_encoding(start: bytes) -> str:
    """Return the encoding that a file's first bytes show, or else UTF-8."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    # Digits and delimiters have a zero as their high byte, in any language.
    even, odd = start[0:4096:2], start[1:4096:2]
    for high, low, name in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if high.count(0) > max(len(high) / 4, 4 * low.count(0)):
            return name
    return "utf-8"


def check_code_page(name: str) -> str:
    """Return Python's name for an encoding that extends ASCII. Raises `ValueError`."""
    probe = "time,\\u +A-~{\x1b(B\n.xn--a"
    try:
        if probe.encode().decode(name) == probe.replace("\\", b"\\".decode(name)):
            return codecs.lookup(name).name
    except (LookupError, ValueError):
        pass
    raise ValueError(f'must be a code page such as "cp1252" or "shift_jis", not {name[:40]!r}')


def declared_code_page(start: bytes) -> str | None:
    """Return the `encoding` that a site file sets, which holds for that file too."""
    try:
        return check_code_page(found[1].decode()) if (found := _DECLARED.search(start)) else None
    except ValueError:
        return None


def code_page_with(names: Iterable[str], data: bytes) -> str | None:
    """Return the code page in which `data` holds the most of these names, if it holds any."""
    telling = list(islice((name for name in names if not name.isascii()), _MAX_NAMES_TRIED))
    found = {}
    for page in _CODE_PAGES:
        text = data.decode(page, "replace")
        found[page] = sum(name in text for name in telling)
    best = max(found, key=found.__getitem__)
    return best if found[best] else None


def first_not_western(text: str) -> int | None:
    """Return where text that was decoded as Windows-1252 shows that it is something else."""
    found = None if text.isascii() else _NOT_WESTERN.search(text)
    return found.start() if found else None
