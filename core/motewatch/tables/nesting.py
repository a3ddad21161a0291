"""The limit on how deeply JSON and TOML may nest, which their parsers leave to the stack."""

import re

MAX_NESTING = 32
TOO_DEEP = f"is nested more than {MAX_NESTING} deep"

_TOKEN = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*|[\[\]{}]""")


def first_too_deep(text: str) -> int | None:
    """Return where brackets, outside strings and comments, first pass the limit."""
    if text.count("[") + text.count("{") <= MAX_NESTING:
        return None
    depth = 0
    for token in _TOKEN.finditer(text):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if depth > MAX_NESTING:
            return token.start()
    return None
