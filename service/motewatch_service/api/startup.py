"""What `run` tells the API about the roles that it starts beside it."""

from collections.abc import Sequence
from typing import NamedTuple

from motewatch_gateway.stream import LIVE


class Startup(NamedTuple):
    """The API is not ready until `sources` have reported, and the tracker has caught up."""

    default_run: str = LIVE
    sources: Sequence[str] = ()
    time: float = 0.0  # when the sources were started; an earlier report is of another process
    tracked_until: float | None = None
