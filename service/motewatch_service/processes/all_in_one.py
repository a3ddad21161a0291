"""Every role and a Redis server under one command."""

import logging
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from threading import Event

from motewatch.site import Site
from motewatch_gateway.connection import connect
from motewatch_gateway.sources import Source
from motewatch_gateway.sources.replay import Recording
from motewatch_gateway.stream import LIVE
from motewatch_service.api.startup import Startup
from motewatch_service.processes.data_folder import DataFolder
from motewatch_service.processes.draining import wait_for_readers
from motewatch_service.processes.embedded_redis import EmbeddedRedis
from motewatch_service.processes.listening import Tls, bind
from motewatch_service.processes.logs import log_as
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
    tls: Tls | None = None

    def run(self) -> int:
        """Return the exit status, once every process has ended."""
        log_as("run")
        if self.redis_url:
            connect(self.redis_url)  # checks the address
        with self.folder.locked(), ExitStack() as stack:
            if self.redis_url:
                roles, children = Roles(self.redis_url), []
            else:
                embedded = stack.enter_context(closing(EmbeddedRedis(self.folder)))
                roles = Roles(embedded.url, _REDIS_START_SECONDS)
                children = [Child("redis", STORE, embedded.serve)]
            if isinstance(place := self.folder.history_place(), str) or place.exists():
                children.insert(0, Child("check", SOURCES, self._check, temporary=True, alone=True))
            drain = partial(wait_for_readers, roles.redis_url, self.site.name)
            return supervise(children + self._children(roles), drain, self.folder.why_full)

    def _check(self, _: Event) -> None:
        """Refuse a history that does not suit this version or site, before anything is tracked."""
        from motewatch_service.history.database import Database
        from motewatch_service.history.site_changes import take_up_site

        place = self.folder.history_place()
        with closing(Database(place)) as database, database.writing() as connection:
            take_up_site(connection, self.site, self.site_file)

    def _children(self, roles: Roles) -> list[Child]:
        site, folder = self.site, self.folder
        listening = bind(self.host, self.port, self.token, folder, self.tls)
        children = []
        folder.note_redis(roles.redis_url)
        run = LIVE if self.replay is None else new_run_name()
        startup = Startup(run, [s.name for s in self.sources], time.time(), self.tracked_until)
        files = {site.name: self.site_file} if self.site_file else {}
        serve = partial(roles.serve, [site], files, folder, listening, startup)
        children.append(Child("serve", READERS, serve, owns=listening.socket))
        worker = partial(roles.worker, site, self.site_file, self.seed)
        children.append(Child("worker", READERS, worker))
        if self.sources:
            gateway = partial(roles.gateway, site, self.sources, folder)
            children.append(Child("gateway", SOURCES, gateway))
        if self.replay is not None:
            recording, details = self.replay
            started = partial(log.info, "replaying %s as run %s", details.name, run)
            replay = partial(roles.replay, site, run, recording, details, started)
            children.append(Child("replay", SOURCES, replay, temporary=True))
        elif not self.sources:
            log.info("no --source is given, so detections can come only over HTTP")
        return children
