"""Which column is which, whatever people have called them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

METRES = {
    **dict.fromkeys(("", "m", "metre", "metres", "meter", "meters"), 1.0),
    **{"mm": 0.001, "cm": 0.01, "km": 1000.0, "in": 0.0254, "ft": 0.3048, "feet": 0.3048},
}

_BRACKETS = re.compile(r"(.+?)[(\[]([^()\[\]]*)[)\]]")
_UNIT_ENDING = re.compile(
    r"(.+?)[\s_/-]+(m|mm|cm|km|ft|feet|met(?:re|er)s|s|secs?|seconds|ms|millis(?:econds)?|us|ns"
    r"|min|minutes|hours|days|utc|gmt|local|deg|degrees)"
)
_NUMBER = re.compile(r"-?\d++([.,]\d+)?")
_MAX_HEADING_CHARACTERS = 100


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]+", "", name)


class Layout:
    """The columns of one kind of file, each with its other names, the likeliest first.

    A header has all the columns of one of the `needs`. `text` columns hold no numbers.
    """

    def __init__(
        self,
        synonyms: Mapping[str, str],
        needs: Iterable[Iterable[str]],
        text: Iterable[str] = (),
    ) -> None:
        self.needs, self.text = [set(need) for need in needs], set(text)
        self.names = set(synonyms)
        self._known = {
            _squeezed(spelling): (name, rank)
            for name, others in synonyms.items()
            for rank, spelling in enumerate([name, *others.split()])
        }

    def meaning(self, heading: str) -> tuple[str, int, str] | None:
        """Return the column that a heading names, how far down its names it is, and its unit."""
        heading = unicodedata.normalize("NFKC", heading[:_MAX_HEADING_CHARACTERS])
        heading = re.sub(r"(?<=[a-z])(?=(Ms|Utc|UTC)$)", " ", heading).lower()
        if known := self._known.get(_squeezed(heading)):
            return *known, ""
        parts = _BRACKETS.fullmatch(heading) or _UNIT_ENDING.fullmatch(heading)
        if parts and (known := self._known.get(_squeezed(parts[1]))):
            return *known, parts[2].strip()
        return None


class Header:
    """`columns` has the layout's name for each heading that is used, and "" for the others."""

    def __init__(self, headings: Sequence[str], layout: Layout) -> None:
        self.headings, self._layout = list(headings), layout
        self.columns = [""] * len(headings)
        self.units: dict[str, str] = {}
        self.twice: str | None = None
        self.spare: set[str] = set()  # columns that a further heading could have been
        ranks: dict[str, tuple[int, bool]] = {}
        meanings = [(*m, at) for at, m in enumerate(map(layout.meaning, headings)) if m]
        for name, rank, unit, at in sorted(meanings, key=lambda m: (m[1], bool(m[2]))):
            if name not in ranks:
                ranks[name], self.columns[at], self.units[name] = (rank, bool(unit)), name, unit
            elif ranks[name] == (rank, bool(unit)) and self.units[name] == unit:
                self.twice = name
            else:
                self.spare.add(name)
        # One known word among numbers is a row of a file that has no header.
        is_data = len(ranks) == 1 and any(map(_NUMBER.fullmatch, headings))
        self.complete = not is_data and any(need <= ranks.keys() for need in layout.needs)
        # How much this looks like a header: a column's own name counts for more than another.
        self.score = sum(2 if rank else 3 for rank, _ in ranks.values())

    def __contains__(self, name: str) -> bool:
        return name in self.units

    def heading(self, name: str) -> str:
        return self.headings[self.columns.index(name)]

    def is_called(self, name: str, *spellings: str) -> bool:
        return name in self and _squeezed(self.heading(name).lower()) in spellings

    def ignored_as(self, *spellings: str) -> str | None:
        return next((h for h in self.ignored if _squeezed(h.lower()) in spellings), None)

    @property
    def ignored(self) -> list[str]:
        return [h for h, name in zip(self.headings, self.columns, strict=True) if h and not name]

    def require(self, *names: str) -> list[int]:
        """Return the positions of columns that must be there. Raises `ValueError`."""
        if self.twice:
            raise ValueError(f"the column {self.twice!r} appears twice")
        for name in names:
            if name not in self:
                found = repr(", ".join(self.headings)[:200])[1:-1]
                raise ValueError(f"the header has no {name!r} column (it has: {found})")
        if not self.complete:
            raise ValueError("is a row of data; the file needs a header row")
        return [self.columns.index(name) for name in names]

    def refuse_misspelt(self, *names: str) -> None:
        """Refuse a column that is nearly one of `names`, which would silently take its default.

        Any other column is the user's own, and is ignored.
        """
        absent = [name for name in names if name not in self]
        for heading in self.ignored:
            spelt = re.sub(r"[\s-]+", "_", heading[:_MAX_HEADING_CHARACTERS].lower())
            if not self._layout.meaning(heading) and (
                near := get_close_matches(spelt, absent, 1, 0.8)
            ):
                raise ValueError(f"unknown column {heading[:40]!r}; did you mean {near[0]!r}?")

    def metres(self, name: str) -> float:
        """Return the length of a column's unit. Raises `ValueError`."""
        if (unit := self.units.get(name, "")) not in METRES:
            raise ValueError(f"{name} is in {unit!r}; it must be in m, mm, cm, km, in or ft")
        return METRES[unit]
