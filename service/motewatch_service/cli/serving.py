"""The commands that run the service, whole or a role at a time."""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motewatch.errors import InputError
from motewatch_service.cli.inputs import load_trackable_site
from motewatch_service.cli.offline import SiteFile, TraceFile
from motewatch_service.cli.options import (
    DEFAULT_DATA,
    DEFAULT_HOST,
    DEFAULT_PORT,
    Data,
    HistoryUrl,
    Host,
    Logs,
    Port,
    Record,
    RedisUrl,
    Seed,
    Sources,
    Speed,
    TlsCertificate,
    TlsKey,
    Token,
    TruthFile,
)
from motewatch_service.examples import DEFAULT_EXAMPLE, example_folder, example_names
from motewatch_service.processes.data_folder import DataFolder
from motewatch_service.processes.lifetime import live_as
from motewatch_service.processes.logs import LogFormat, log_as, say

if TYPE_CHECKING:
    from motewatch.site import Site, TrackerName
    from motewatch_gateway.sources import Source
    from motewatch_gateway.sources.replay import Recording
    from motewatch_service.streams.replays import ReplayDetails


def demo(
    example: Annotated[
        str, typer.Argument(metavar="[EXAMPLE]", help=f"One of {', '.join(example_names())}.")
    ] = DEFAULT_EXAMPLE,
    host: Host = DEFAULT_HOST,
    port: Port = DEFAULT_PORT,
    data: Annotated[
        Path | None,
        typer.Option(
            envvar="MOTEWATCH_DATA", metavar="DIR", help="Keep the history here, not just for now."
        ),
    ] = None,
    token: Token = None,
    log_format: Logs = LogFormat.PLAIN,
) -> None:
    """Run everything on a bundled example, with simulated people walking until you stop it."""
    import tempfile

    from motewatch_service.examples.walking import SimulatedSource
    from motewatch_service.processes.all_in_one import AllInOne

    site = load_trackable_site(file := example_folder(example) / "site.toml")
    source = SimulatedSource(site, head_start=True)
    with tempfile.TemporaryDirectory(prefix="motewatch-demo-") as scratch:
        folder = DataFolder(data or Path(scratch))
        service = AllInOne(
            site, folder, host, port, token, [source], tracked_until=source.present, site_file=file
        )
        raise typer.Exit(service.run())


def run(
    site: SiteFile,
    source: Sources = None,
    replay: Annotated[
        Path | None,
        typer.Option(
            envvar="MOTEWATCH_REPLAY", metavar="TRACE", help="Replay this, and show it by default."
        ),
    ] = None,
    speed: Speed = 1.0,
    truth: TruthFile = None,
    record: Record = None,
    host: Host = DEFAULT_HOST,
    port: Port = DEFAULT_PORT,
    data: Data = DEFAULT_DATA,
    redis: RedisUrl = None,
    history: HistoryUrl = None,
    token: Token = None,
    tls_cert: TlsCertificate = None,
    tls_key: TlsKey = None,
    seed: Seed = 0,
    log_format: Logs = LogFormat.PLAIN,
) -> None:
    """Run the gateway, the worker, the API and an embedded Redis."""
    from motewatch_service.processes.all_in_one import AllInOne
    from motewatch_service.processes.listening import tls_from

    model, tls = load_trackable_site(site), tls_from(tls_cert, tls_key)
    if truth and not replay:
        raise InputError("--truth needs --replay")
    replayed = None if replay is None else _read_replay(model, replay, truth, speed)
    if record and replay and record.exists() and record.samefile(replay):
        raise InputError("is being replayed; give --record another file", record)
    sources = _sources(model, source, record)
    service = AllInOne(
        model,
        DataFolder(data, history),
        host,
        port,
        token,
        sources,
        redis,
        replayed,
        seed,
        site_file=site,
        tls=tls,
    )
    raise typer.Exit(service.run())


def gateway(
    site: SiteFile,
    source: Sources = None,
    record: Record = None,
    redis: RedisUrl = None,
    data: Data = DEFAULT_DATA,
    log_format: Logs = LogFormat.PLAIN,
) -> None:
    """Read base stations and MQTT brokers into Redis."""
    from motewatch.site import load_site
    from motewatch_service.processes.roles import Roles

    model = load_site(site)
    if not (sources := _sources(model, source, record)):
        raise InputError("give --source, sources under [gateway] in the site file, or MOTECOM")
    roles = Roles(_redis_url(redis, data))
    live_as("gateway", partial(roles.gateway, model, sources, DataFolder(data)))


def worker(
    site: SiteFile,
    redis: RedisUrl = None,
    data: Data = DEFAULT_DATA,
    seed: Seed = 0,
    ray: Annotated[
        str | None,
        typer.Option(
            envvar="MOTEWATCH_RAY",
            metavar="ADDRESS",
            help="Run each region as an actor on this Ray cluster.",
        ),
    ] = None,
    log_format: Logs = LogFormat.PLAIN,
) -> None:
    """Track a site's live run and its replays."""
    from motewatch_service.processes.roles import Roles

    model = load_trackable_site(site)
    roles = Roles(_redis_url(redis, data))
    role = roles.worker if ray is None else partial(roles.worker_on_ray, ray)
    live_as("worker", partial(role, model, site, seed))


def serve(
    sites: Annotated[list[Path], typer.Argument(metavar="SITE...", help="The site files.")],
    redis: RedisUrl = None,
    history: HistoryUrl = None,
    host: Host = DEFAULT_HOST,
    port: Port = DEFAULT_PORT,
    data: Data = DEFAULT_DATA,
    token: Token = None,
    tls_cert: TlsCertificate = None,
    tls_key: TlsKey = None,
    log_format: Logs = LogFormat.PLAIN,
) -> None:
    """Keep the history, and serve the map and the API."""
    from motewatch.site import load_site
    from motewatch_gateway.connection import connect
    from motewatch_service.api.startup import Startup
    from motewatch_service.processes.listening import bind, tls_from
    from motewatch_service.processes.roles import Roles

    models: dict[str, Site] = {}
    files: dict[str, Path] = {}
    for path in sites:
        model = load_site(path)
        if models.setdefault(model.name, model) is not model:
            raise InputError(f"another site is also called {model.name!r}", path)
        files[model.name] = path
    if not redis:
        raise InputError("serve needs --redis URL; `motewatch run` brings a Redis of its own")
    connect(redis)  # checks the address
    log_as("serve")
    with (folder := DataFolder(data, history)).locked():
        folder.history_place()  # checks it
        listening = bind(host, port, token, folder, tls_from(tls_cert, tls_key))
        folder.note_redis(redis)
        say(f"starting at {listening.url}; it is ready once each site has a worker")
        role = partial(Roles(redis).serve, [*models.values()], files, folder, listening, Startup())
        live_as("serve", role)


def replay(
    site: SiteFile,
    trace: TraceFile,
    speed: Speed = 1.0,
    truth: TruthFile = None,
    tracker: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use this tracker, not the service's.")
    ] = None,
    data: Data = DEFAULT_DATA,
    redis: RedisUrl = None,
) -> None:
    """Send a trace into a running service as a run of its own, and print that run's name."""
    from motewatch.site import load_site
    from motewatch_gateway.connection import connect, why_unreachable
    from motewatch_gateway.stream import RunKeys
    from motewatch_service.processes.roles import Roles
    from motewatch_service.streams.ledger import Ledger
    from motewatch_service.streams.replays import new_run_name

    model = load_site(site) if tracker is None else load_trackable_site(site, tracker)
    replayed = _read_replay(model, trace, truth, speed, model.tracker if tracker else None)
    url = _redis_url(redis, data)
    with connect(url) as client:
        if reason := why_unreachable(client):
            raise InputError(f"no service is running there: {reason}")
        if not (ledger := Ledger(client, RunKeys(model.name))).is_known():
            raise InputError(f"that service does not have the site {model.name!r}", site)
        if not ledger.has_worker():
            typer.echo("the replay starts once the site has a worker", err=True)
    name = new_run_name()
    live_as("replay", partial(Roles(url).replay, model, name, *replayed, partial(say, name)))


def _sources(site: "Site", given: list[str] | None, record: Path | None) -> list["Source"]:
    from motewatch_gateway.sources.addresses import sources_of
    from motewatch_service.examples.walking import SimulatedSource

    if SimulatedSource.name not in (given := given or []):
        return sources_of(site, given, record)
    if len(given) > 1 or record:
        raise InputError("--source simulation takes no other source, and no --record")
    return [SimulatedSource(site)]


def _read_replay(
    site: "Site",
    trace: Path,
    truth: Path | None,
    speed: float,
    tracker: "TrackerName | None" = None,
) -> tuple["Recording", "ReplayDetails"]:
    from motewatch_service.replays.inputs import recording_of
    from motewatch_service.streams.replays import ReplayDetails

    name = "".join(filter(str.isprintable, trace.name))
    details = ReplayDetails(name=name, tracker=tracker, speed=speed if speed < math.inf else 0)
    return recording_of(site, trace, truth), details


def _redis_url(given: str | None, data: Path) -> str:
    if url := given or DataFolder(data).noted_redis():
        return url
    raise InputError("is not the data folder of a service; give --redis URL or --data DIR", data)
