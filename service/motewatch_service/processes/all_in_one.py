"""Every role and a Redis server under one command."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from motewatch.site import Site
from motewatch_gateway.connection import connect
from motewatch_gateway.sources import Source
from motewatch_gateway.sources.replay import Recording
from motewatch_gateway.stream import LIVE
from motewatch_service.api.startup import Startup
from motewatch_service.processes.data_folder import DataFolder
from motewatch_service.processes.embedded_redis import EmbeddedRedis
from motewatch_service.processes.lifetime import log_as
from motewatch_service.processes.listening import bind
from motewatch_service.processes.roles import Roles
from motewatch_service.processes.supervisor import READERS, SOURCES, STORE, Child, supervise
from motewatch_service.streams.replays import ReplayDetails, new_run_name

log = logging.getLogger(__name__)

_REDIS_START_SECONDS = 10.0


@dataclass(frozen=True)
class AllInOne:
    site: Site
    folder: DataFolder
    host: str
    port: int
    token: str | None
    sources: Sequence[Source] = ()
    redis_url: str | None = None
    replay: tuple[Recording, ReplayDetails] | None = None
    seed: int = 0
    tracked_until: float | None = None
    site_file: Path | None = None

    def run(self) -> int:
        """Return the exit status, once every process has ended."""
        log_as("run")
        if self.redis_url:
            connect(self.redis_url)  # checks the address
        with self.folder.locked():
            return supervise(self._children())

    def _children(self) -> list[Child]:
        site, folder = self.site, self.folder
        listening = bind(self.host, self.port, self.token, folder)
        children = []
        if self.redis_url:
            roles = Roles(self.redis_url)
        else:
            embedded = EmbeddedRedis(folder)
            children.append(Child("redis", STORE, embedded.serve))
            roles = Roles(embedded.url, _REDIS_START_SECONDS)
        folder.note_redis(roles.redis_url)
        run = LIVE if self.replay is None else new_run_name()
        startup = Startup(run, [s.name for s in self.sources], time.time(), self.tracked_until)
        files = {site.name: self.site_file} if self.site_file else {}
        serve = partial(roles.serve, [site], files, folder, listening, startup)
        children.append(Child("serve", READERS, serve, owns=listening.socket))
        worker = partial(roles.worker, site, self.site_file, self.seed)
        children.append(Child("worker", READERS, worker))
        if self.sources:
            children.append(Child("gateway", SOURCES, partial(roles.gateway, site, self.sources)))
        if self.replay is not None:
            recording, details = self.replay
            started = partial(log.info, "replaying %s as run %s", details.name, run)
            replay = partial(roles.replay, site, run, recording, details, started)
            children.append(Child("replay", SOURCES, replay, temporary=True))
        elif not self.sources:
            log.info("no --source is given, so detections can come only over HTTP")
        return children
