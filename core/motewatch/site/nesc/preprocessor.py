"""Includes, conditions and macros. Macros with arguments are left as they stand."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from motewatch.errors import InputError
from motewatch.site.nesc.expressions import Expression
from motewatch.site.nesc.tokens import Cursor, Token, token_lines
from motewatch.tables import open_text

MAX_CHARACTERS = 500_000
MAX_TOKENS = 200_000


@dataclass(slots=True)
class _Condition:
    start: Token
    active: bool
    settled: bool  # no later branch may be taken


class Preprocessor:
    """Gathers `tokens`. The names in `defines` count as defined, and stay as they are."""

    def __init__(self, defines: Mapping[str, int]) -> None:
        self.tokens: list[Token] = []
        self._defines = defines
        self._macros: dict[str, list[Token] | None] = {"NESC": None}
        self._files: set[Path] = set()
        self._characters = self._expanded = 0

    def add_file(self, path: Path) -> None:
        if path.resolve() in self._files:
            return
        self._files.add(path.resolve())
        kept = []
        with open_text(path) as lines:
            for line in lines:
                self._characters += len(line)
                if self._characters > MAX_CHARACTERS:
                    raise InputError(f"a header may have {MAX_CHARACTERS:,} characters", path)
                kept.append(line.rstrip("\r\n"))
        self.add_text("\n".join(kept), path)

    def add_text(self, text: str, file: Path | None = None) -> None:
        conditions: list[_Condition] = []
        for line in token_lines(text, file):
            active = not conditions or conditions[-1].active
            if line[0].text != "#":
                if active:
                    self.tokens.extend(self.expand(line))
            elif len(line) > 1:
                self._branch(line[1], line[2:], conditions, active)
                if active and len(line) > 2:
                    self._obey(line[1].text, line[2], line[3:])
        if conditions:
            start = conditions[-1].start
            raise start.error(f"#{start.text} has no #endif")

    def expand(self, tokens: Sequence[Token], within: tuple[str, ...] = ()) -> Iterator[Token]:
        for token in tokens:
            self._expanded += 1
            if self._expanded > MAX_TOKENS:
                raise token.error(f"a header may expand to {MAX_TOKENS:,} words and signs")
            if (body := self._macros.get(token.text)) is None or token.text in within:
                yield token
            else:
                here = [token._replace(text=part.text) for part in body]
                yield from self.expand(here, (*within, token.text))

    def _obey(self, directive: str, name: Token, rest: list[Token]) -> None:
        if directive == "define" and name.text not in self._defines:
            takes_arguments = rest and rest[0].text == "(" and rest[0].touches
            self._macros[name.text] = None if takes_arguments else rest
        elif directive == "undef":
            self._macros.pop(name.text, None)
        elif directive == "include" and name.file:
            # What is not beside it belongs to TinyOS, whose usual types are built in.
            written = name.text + "".join(token.text for token in rest)
            try:
                found = (path := name.file.parent / written.strip('"<>')).is_file()
            except OSError as error:
                raise name.error(f"the included file cannot be read: {error.strerror}") from None
            if found:
                self.add_file(path)

    def _branch(
        self, directive: Token, rest: list[Token], conditions: list[_Condition], active: bool
    ) -> None:
        if directive.text in ("if", "ifdef", "ifndef"):
            holds = active and self._holds(directive, rest)
            conditions.append(_Condition(directive, holds, settled=holds or not active))
        elif directive.text in ("elif", "else", "endif"):
            if not conditions:
                raise directive.error(f"#{directive.text} has no #if")
            if directive.text == "endif":
                conditions.pop()
                return
            last = conditions[-1]
            last.active = not last.settled and (
                directive.text == "else" or self._holds(directive, rest)
            )
            last.settled |= last.active

    def _holds(self, directive: Token, rest: list[Token]) -> bool:
        cursor = Cursor([directive, *rest])
        cursor.take()
        if directive.text in ("ifdef", "ifndef"):
            return self._is_defined(cursor.name()) == (directive.text == "ifdef")
        tokens = [directive]
        while cursor.next.text:
            if cursor.accept("defined"):
                bracketed = cursor.accept("(")
                tokens.append(directive._replace(text=str(int(self._is_defined(cursor.name())))))
                if bracketed:
                    cursor.expect(")")
            else:
                tokens.extend(self.expand([cursor.take()]))
        cursor = Cursor(tokens)
        cursor.take()
        value = Expression(cursor, lambda name: self._defines.get(name.text, 0)).read()
        if cursor.next.text:
            raise directive.error(f"the condition cannot be worked out at {cursor.next.quoted}")
        return bool(value)

    def _is_defined(self, name: Token) -> bool:
        return name.text in self._macros or name.text in self._defines
