"""Limits on how often something is done."""

import math
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable

from starlette.exceptions import HTTPException

MAX_REMEMBERED = 10_000


class Rate:
    """Allows each party a `burst`, and then `per_second`. It forgets the longest idle first."""

    def __init__(
        self, per_second: float, burst: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._per_second, self._burst, self._clock = per_second, burst, clock
        self._paid_off: OrderedDict[Hashable, float] = OrderedDict()

    def __len__(self) -> int:
        return len(self._paid_off)

    def wait_seconds(self, party: Hashable) -> float:
        """Return 0 if the party may go ahead."""
        debt_seconds = self._paid_off.get(party, -math.inf) - self._clock()
        return max(0.0, debt_seconds - (self._burst - 1) / self._per_second)

    def spend(self, party: Hashable, amount: float = 1) -> None:
        start = max(self._paid_off.pop(party, -math.inf), self._clock())
        self._paid_off[party] = start + amount / self._per_second
        if len(self._paid_off) > MAX_REMEMBERED:
            self._paid_off.popitem(last=False)

    def check(self, party: Hashable, detail: str) -> None:
        if seconds := self.wait_seconds(party):
            raise too_many(detail, seconds)


def too_many(detail: str, wait_seconds: float) -> HTTPException:
    seconds = math.ceil(wait_seconds)
    return HTTPException(429, f"{detail}; try again in {seconds} s", {"Retry-After": str(seconds)})
