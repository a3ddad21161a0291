"""The time from the end of a scan to its arrival at each of many websocket clients."""

import asyncio
import json
import time

import numpy as np
from websockets.asyncio.client import connect

from benchmarks import targets
from benchmarks.recordings import Recording
from benchmarks.report import Figure, print_figures
from benchmarks.serving import RecordedSource, served
from motewatch.traces import scan_end, scan_of

CLIENTS = 100
FEED_SCANS = 120
_WARM_UP_SCANS = 3


def measure_feed(field: Recording, scans: int) -> None:
    with served(field.site, [RecordedSource(field)]) as address:
        url = f"ws://{address}/api/v1/sites/{field.site.name}/feed"
        received = asyncio.run(_listen_together(url, scans + _WARM_UP_SCANS))
    period = field.site.period
    delays_ms = [
        1000 * (at - scan_end(scan_of(json.loads(text)["time"], period), period))
        for updates in received
        for at, text in updates[_WARM_UP_SCANS:]
    ]
    median, tail = np.percentile(delays_ms, [50, 99]).tolist()
    what = f"{field.name}, {CLIENTS} clients, {scans} scans: ms from a scan's end to a client"
    figures = [
        Figure(f"{what}, 99th percentile", tail, targets.FEED_DELAY_MS, 1),
        Figure("The same, median", median, decimals=1),
    ]
    print_figures("The feed, on all cores", figures)


async def _listen_together(url: str, count: int) -> list[list[tuple[float, bytes]]]:
    all_done = asyncio.Barrier(CLIENTS)
    return await asyncio.gather(*(_listen(url, count, all_done) for _ in range(CLIENTS)))


async def _listen(url: str, count: int, all_done: asyncio.Barrier) -> list[tuple[float, bytes]]:
    """Parsing and hanging up come later, so that one client's work is not another's delay."""
    updates: list[tuple[float, bytes]] = []
    async with connect(url, proxy=None, max_size=None) as feed:
        while len(updates) < count:
            text = await asyncio.wait_for(feed.recv(decode=False), 30)
            if b'"type":"update"' in text:
                updates.append((time.time(), text))
        await all_done.wait()
    return updates
