"""Count the rows that a tracker did not simply take in."""

from motewatch.tracking.state import State
from motewatch.tracking.updates import Counts

MAX_UNKNOWN_NAMES = 1000


class Tally:
    """The fields of `Counts`, and the names of sensors that the site lacks."""

    def __init__(self) -> None:
        self.late = self.too_late = self.unknown = self.dropped = self.impossible = 0
        self._unknown_names: set[str] = set()
        self._unreported: list[str] = []

    @property
    def counts(self) -> Counts:
        counts = self.late, self.too_late, self.unknown, self.dropped, self.impossible
        return tuple.__new__(Counts, counts)

    def note_unknown(self, name: str) -> None:
        self.unknown += 1
        names = self._unknown_names
        if name and name not in names and len(names) < MAX_UNKNOWN_NAMES:
            names.add(name)
            self._unreported.append(name)

    def take_unknown_names(self) -> list[str]:
        names, self._unreported = self._unreported, []
        return names

    def save(self) -> State:
        return {
            "counts": list(self.counts),
            "unknown_names": sorted(self._unknown_names),
            "unreported": self._unreported,
        }

    def restore(self, state: State) -> None:
        counts = Counts(*state["counts"])
        self.late, self.too_late, self.unknown, self.dropped, self.impossible = counts
        self._unknown_names, self._unreported = set(state["unknown_names"]), state["unreported"]
