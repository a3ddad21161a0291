"""`worker --ray`: an actor for each region, which Ray places, and starts again when it dies."""

import logging
import os
import re
import socket
from contextlib import redirect_stdout
from functools import partial
from importlib import import_module
from io import StringIO
from pathlib import Path
from threading import Event
from typing import Any

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch_gateway.connection import connect, why_unreachable
from motewatch_service.processes.lifetime import ServiceError, on_stop_signals
from motewatch_service.worker.compiling import unless_stopped
from motewatch_service.worker.portable import pack_site
from motewatch_service.worker.ray_actor import RegionActor
from motewatch_service.worker.role import region_count

log = logging.getLogger(__name__)

_CONNECT_SECONDS, _POLL_SECONDS, _STOP_SECONDS = 5.0, 0.2, 6.0
# Ray reads these as it is imported.
_RAY_SETTINGS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Or it would replace a loopback address by the one that leads to a public DNS server.
    # Only this process is affected, and it takes its own address from the node that it joins.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    # Or it would try for a quarter of an hour at a port that is not Ray's, such as that of Redis.
    "RAY_NUM_REDIS_GET_RETRIES": "1",
    "RAY_py_gcs_connect_timeout_s": "5",
}


def run_on_ray(
    address: str, redis_url: str, site: Site, file: Path, seed: int, stop: Event
) -> None:
    """Return once `stop` is set and the actors have checkpointed. They end with this process."""
    head = _host_and_port(address)
    _check_redis(redis_url)
    ray = _import_ray()
    try:  # Ray itself takes long to give up
        socket.create_connection(head, _CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        raise ServiceError(f"Ray does not answer at {address}: {error}") from None
    packed = unless_stopped(partial(pack_site, site, file), stop)
    unless_stopped(partial(_join, ray, address), stop)
    on_stop_signals(lambda: None)  # Ray has put in a handler that reports SIGTERM as a crash
    if stop.is_set():
        return
    with redirect_stdout(_RaysRemarks()):
        try:
            _Actors(ray, region_count(site)).track(ray.put(packed), redis_url, seed, stop)
        except ray.exceptions.RayError as error:
            raise ServiceError(f"an actor has failed: {_without_colours(error)}") from None
        finally:
            ray.shutdown()


def _host_and_port(address: str) -> tuple[str, int]:
    """For some other forms, Ray would start a cluster of its own."""
    found = re.fullmatch(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+)):([0-9]{1,5})", address)
    if not found or int(found[3]) >= 2**16:
        raise InputError("--ray must look like HOST:PORT, as `ray start --head` prints it")
    return found[1] or found[2], int(found[3])


def _check_redis(url: str) -> None:
    with connect(url) as redis:
        if "path" in redis.connection_pool.connection_kwargs:
            raise InputError(
                "--ray needs a Redis that every node can reach, and this one is on a Unix socket; "
                "give --redis redis://HOST:PORT"
            )
        why_unreachable(redis)  # raises if waiting will not help


def _import_ray() -> Any:
    os.environ.update(_RAY_SETTINGS | dict(os.environ))
    try:
        return import_module("ray")
    except ModuleNotFoundError as error:
        if error.name != "ray":
            raise
        raise InputError('--ray needs Ray: pip install ".[ray]" in the checkout') from None


def _join(ray: Any, address: str) -> None:
    log.info("joining Ray at %s", address)
    try:
        ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
    except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
        cause = _without_colours(error.__cause__ or error).strip().rpartition("\n")[2]
        raise ServiceError(
            f"cannot join Ray at {address}, which must be the head of a cluster that this machine "
            f"is a node of: {cause}"
        ) from None


def _without_colours(text: object) -> str:
    return re.sub(r"\x1b\[[0-9;]*m", "", str(text))


class _RaysRemarks(StringIO):
    """Ray prints that a node or an actor has died, and then each call that it tries again."""

    def write(self, text: str) -> int:
        if (line := _without_colours(text).strip()) and "will be retried" not in line:
            log.warning("Ray: %s", line)
        return len(text)


class _Actors:
    """Number 0 deals the detections and joins the tracks, or tracks a site that is not cut."""

    def __init__(self, ray: Any, regions: int) -> None:
        kind = ray.remote(
            max_restarts=-1,
            max_task_retries=-1,  # a restarted actor is given its `track` again
            max_concurrency=3,
            scheduling_strategy="SPREAD",
        )(RegionActor)
        self._ray, self._actors = ray, [kind.remote() for _ in range(regions + 1)]
        self._news = {actor.news.remote(): number for number, actor in enumerate(self._actors)}

    def track(self, site: Any, redis_url: str, seed: int, stop: Event) -> None:
        ray, actors = self._ray, self._actors
        jobs = [actor.track.remote(site, redis_url, seed, n) for n, actor in enumerate(actors)]
        while not (stop.is_set() or ray.wait(jobs, timeout=0)[0]):
            self._relay_logs()
        for actor in actors:
            actor.stop.remote()
        ended, late = ray.wait(jobs, num_returns=len(jobs), timeout=_STOP_SECONDS)
        self._relay_logs()
        if late:
            log.warning("%d actors did not stop in time; their last checkpoints stand", len(late))
        if refusal := next(filter(None, ray.get(ended)), None):
            raise InputError(refusal)

    def _relay_logs(self) -> None:
        answers, _ = self._ray.wait(
            [*self._news], num_returns=len(self._news), timeout=_POLL_SECONDS
        )
        for answer in answers:
            number = self._news.pop(answer)
            name = f"actor of region {number}" if number else "actor of the site"
            for level, line in self._ray.get(answer):
                log.log(level, "%s: %s", name, line)
            self._news[self._actors[number].news.remote()] = number
