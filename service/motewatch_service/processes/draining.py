"""Let the readers finish what the sources have written, before they are stopped."""

import time
from contextlib import suppress
from typing import Any

from redis import RedisError

from motewatch_gateway.connection import connect, position_order
from motewatch_gateway.stream import RunKeys
from motewatch_service.streams.ledger import Ledger

_POLL_SECONDS = 0.02


def wait_for_readers(redis_url: str, site: str) -> None:
    """Return once the live stream, as it is now, is in history and, given a worker, tracked."""
    with connect(redis_url) as redis, suppress(RedisError):
        ledger = Ledger(redis, RunKeys(site))
        newest: Any = redis.xrevrange(ledger.detections, count=1)
        while newest:
            progress = ledger.progress()
            reached = [progress.archived, *([progress.tracked] if ledger.has_worker() else [])]
            if min(map(position_order, reached)) >= position_order(newest[0][0].decode()):
                return
            time.sleep(_POLL_SECONDS)
