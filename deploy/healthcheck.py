"""A container's health check: `healthcheck.py api`, or `gateway SITE`, or `worker SITE`.

It takes the role's own MOTEWATCH_* variables, and exits with 1 and the reason if it is not well.
"""

import os
import sys
import time
from http.client import HTTPConnection
from typing import Any

from redis import RedisError

from motewatch.site import load_site
from motewatch_gateway.connection import Entry, connect
from motewatch_gateway.stream import RunKeys, read_batch
from motewatch_service.streams.ledger import Ledger
from motewatch_service.streams.sightings import HTTP_SOURCE

_FRESH_SECONDS, _ENTRIES = 15, 100


def why_api_is_unwell() -> str | None:
    connection = HTTPConnection("127.0.0.1", int(os.environ.get("MOTEWATCH_PORT", 8000)), timeout=5)
    connection.request("GET", "/healthz")
    status = connection.getresponse().status
    return None if status == 200 else f"/healthz answers {status}"


def why_worker_is_unwell(site_file: str) -> str | None:
    ledger = Ledger(connect(os.environ["MOTEWATCH_REDIS"]), RunKeys(load_site(site_file).name))
    return None if ledger.has_worker() else "no worker has the live run"


def why_gateway_is_unwell(site_file: str) -> str | None:
    """A gateway reports on its link every second or scan, even while its port is unplugged."""
    site = load_site(site_file)
    redis = connect(os.environ["MOTEWATCH_REDIS"])
    newest: Any = redis.xrevrange(RunKeys(site.name).detections, count=_ENTRIES)
    since = time.time() - site.period - _FRESH_SECONDS
    for position, fields in newest:
        batch = read_batch(Entry(position.decode(), fields))
        if batch and batch.source != HTTP_SOURCE and int(position.split(b"-")[0]) > 1000 * since:
            return None
    return "no gateway has reported lately"


if __name__ == "__main__":
    role, *arguments = sys.argv[1:]
    checks: dict[str, Any] = {
        "api": why_api_is_unwell,
        "worker": why_worker_is_unwell,
        "gateway": why_gateway_is_unwell,
    }
    try:
        sys.exit(checks[role](*arguments))
    except (OSError, RedisError) as error:
        sys.exit(str(error))
