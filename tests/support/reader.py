"""Sources in threads of the test's own process, with what they emit kept in a list."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from motewatch import Site
from motewatch.site.gateway import Gateway
from motewatch_gateway.sources.addresses import sources_of
from motewatch_gateway.stream import Batch, Link
from support.threads import in_background
from support.waiting import wait_for


class Reader:
    """The sources run inside `with reader.running`. `settings` are those of `[gateway]`."""

    def __init__(self, *addresses: str, capture: Path | None = None, **settings: object) -> None:
        self.batches: list[Batch] = []
        self.site = Site(name="yard", period=0.1, gateway=Gateway(**settings))
        self._sources = sources_of(self.site, addresses, capture)
        self.running = self._running()

    @contextmanager
    def _running(self) -> Iterator[None]:
        with ExitStack() as stack:
            for source in self._sources:
                stack.enter_context(in_background(partial(source.run, self.batches.append)))
            yield

    def link(self, state: str, source: int = 0, cause: str = "") -> Link:
        def latest() -> Link | None:
            name = self._sources[source].name
            links = [b.link for b in self.batches if b.link and b.source == name][-1:]
            return next((k for k in links if k.state == state and cause in k.cause), None)

        return wait_for(latest, f"the link to be {state} {cause}")

    def sensors(self, count: int) -> list[str]:
        wait_for(lambda: sum(len(b.rows) for b in self.batches) >= count, f"{count} detections")
        return [row.sensor for batch in self.batches for row in batch.rows]
