"""How long to hold input back, so that late packets can take their place in order."""

from motewatch.tracking.state import State

MAX_WAIT_SCANS = 10
_MEMORY_SCANS = 300


class Lateness:
    """`scans` rises at once to the delay that was seen, and falls slowly when none is."""

    def __init__(self) -> None:
        self.scans = self._needed_at = 0

    def note(self, scans_late: int, scan: int) -> None:
        if self.scans <= scans_late <= MAX_WAIT_SCANS:
            self.scans, self._needed_at = scans_late, scan

    def wait_at(self, scan: int) -> int:
        if self.scans and scan - self._needed_at > _MEMORY_SCANS:
            self.scans, self._needed_at = self.scans - 1, scan
        return self.scans

    def save(self) -> State:
        return {"scans": self.scans, "needed_at": self._needed_at}

    def restore(self, state: State) -> None:
        self.scans, self._needed_at = state["scans"], state["needed_at"]
