"""The integer constant expressions of C."""

import operator
import re
from collections.abc import Callable

from motewatch.site.nesc.tokens import Cursor, Token

_LIMIT = 2**64
_NUMBER = re.compile(
    r"(?:0x([0-9a-f]{1,16})|0b([01]{1,64})|(0[0-7]{0,22})|([1-9][0-9]{0,19}))[ul]*"
)
_BASES = (16, 2, 8, 10)


def _quotient(a: int, b: int) -> int:
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


# From the loosest to the tightest.
_LEVELS: tuple[dict[str, Callable[[int, int], int]], ...] = (
    {"||": lambda a, b: bool(a or b)},
    {"&&": lambda a, b: bool(a and b)},
    {"|": operator.or_},
    {"^": operator.xor},
    {"&": operator.and_},
    {"==": operator.eq, "!=": operator.ne},
    {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge},
    {"<<": lambda a, b: a << min(b, 65), ">>": operator.rshift},
    {"+": operator.add, "-": operator.sub},
    {"*": operator.mul, "/": _quotient, "%": lambda a, b: a - b * _quotient(a, b)},
)
_BINARY = {
    sign: (rank, apply) for rank, level in enumerate(_LEVELS) for sign, apply in level.items()
}
_UNARY: dict[str, Callable[[int], int]] = {
    "-": operator.neg,
    "+": operator.pos,
    "~": operator.invert,
    "!": operator.not_,
}


class Expression:
    """`value_of` is given each name, and may take more tokens. `skip_cast` follows each `(`."""

    def __init__(
        self,
        cursor: Cursor,
        value_of: Callable[[Token], int],
        skip_cast: Callable[[], bool] = lambda: False,
    ) -> None:
        self._cursor, self._value_of, self._skip_cast = cursor, value_of, skip_cast

    def read(self) -> int:
        value = self._binary(0)
        if not self._cursor.accept("?"):
            return value
        chosen = self.read()
        self._cursor.expect(":")
        otherwise = self.read()
        return chosen if value else otherwise

    def _binary(self, lowest_rank: int) -> int:
        value = self._operand()
        while (found := _BINARY.get(self._cursor.next.text)) and found[0] >= lowest_rank:
            sign = self._cursor.take()
            other = self._binary(found[0] + 1)
            try:
                value = int(found[1](value, other))
            except (ZeroDivisionError, ValueError):
                raise sign.error(f"{value} {sign.text} {other} has no value") from None
            if abs(value) >= _LIMIT:
                raise sign.error("a constant needs more than 64 bits")
        return value

    def _operand(self) -> int:
        token = self._cursor.take()
        if token.text in _UNARY:
            return int(_UNARY[token.text](self._operand()))
        if token.text == "(":
            if self._skip_cast():
                return self._operand()
            value = self.read()
            self._cursor.expect(")")
            return value
        if token.text.isidentifier():
            return self._value_of(token)
        if (number := _NUMBER.fullmatch(token.text.lower())) and number.lastindex:
            return int(number[number.lastindex], _BASES[number.lastindex - 1])
        if len(token.text) == 3 and token.text[0] == "'":
            return ord(token.text[1])
        raise token.error(f"expected a whole number, not {token.quoted}")
