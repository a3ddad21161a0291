"""The words of a nesC file, and a cursor over them."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from motewatch.errors import InputError

_TOKEN = re.compile(
    r"""
      (?P<blank> [^\S\n]+ | \\[ \t]*\n | //(?:\\\n|[^\n])* | /\*.*?\*/ )
    | (?P<unclosed> /\* )
    | "(?:\\[^\n]|[^"\\\n]){0,500}" | '(?:\\[^\n]|[^'\\\n]){1,4}'
    | \w+ | << | >> | <= | >= | == | != | && | \|\| | .
    """,
    re.VERBOSE | re.DOTALL,
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    text: str
    file: Path | None  # None for text from the site file
    line: int
    touches: bool = False  # nothing stands between it and the token before

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.file, self.line)

    @property
    def quoted(self) -> str:
        return repr(self.text[:40]) if self.text else "the end"


def token_lines(text: str, file: Path | None) -> Iterator[list[Token]]:
    """Yield the tokens of each line that has any. A backslash or a comment continues a line."""
    tokens: list[Token] = []
    line, touches = 1, False
    for match in _TOKEN.finditer(text + "\n"):
        if match.lastgroup == "unclosed":
            raise InputError("a comment is never closed", file, line)
        if match[0] == "\n":
            if tokens:
                yield tokens
            tokens = []
        elif not match.lastgroup:
            tokens.append(Token(match[0], file, line, touches))
        touches = not match.lastgroup
        line += match[0].count("\n")
    if tokens:
        yield tokens


class Cursor:
    """Past the last token comes an empty one, for ever."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        self._tokens = tokens
        self._end = tokens[-1]._replace(text="") if tokens else Token("", None, 1)
        self.at = 0

    @property
    def next(self) -> Token:
        return self._tokens[self.at] if self.at < len(self._tokens) else self._end

    def take(self) -> Token:
        token = self.next
        self.at += 1
        return token

    def accept(self, *texts: str) -> bool:
        found = self.next.text in texts
        self.at += found
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.next.error(f"expected {text!r}, not {self.next.quoted}")

    def name(self) -> Token:
        if not self.next.text.isidentifier():
            raise self.next.error(f"expected a name, not {self.next.quoted}")
        return self.take()

    def skip(self) -> list[str]:
        """Pass over one token, or over a bracket and all up to its partner. Return the texts."""
        texts = [self.take().text]
        if closer := _CLOSERS.get(texts[0]):
            depth = 1
            while depth and self.next.text:
                texts.append(self.take().text)
                depth += (texts[-1] == texts[0]) - (texts[-1] == closer)
        return texts
