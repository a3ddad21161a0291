"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from motewatch_service.processes.logs import LogFormat, use_log_format

DEFAULT_DATA = Path("motewatch-data")
DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 8000

Host = Annotated[
    str,
    typer.Option(
        envvar="MOTEWATCH_HOST",
        metavar="ADDRESS",
        help="Listen here. Any address but loopback needs a token.",
    ),
]
Port = Annotated[
    int,
    typer.Option(
        envvar="MOTEWATCH_PORT", min=0, max=65535, metavar="N", help="0 picks a free one."
    ),
]
Token = Annotated[
    str | None,
    typer.Option(
        envvar="MOTEWATCH_TOKEN",
        metavar="TEXT",
        help="An administration token. Every client then needs one.",
    ),
]
TlsCertificate = Annotated[
    Path | None,
    typer.Option(
        envvar="MOTEWATCH_TLS_CERT", metavar="FILE", help="Serve HTTPS with this PEM certificate."
    ),
]
TlsKey = Annotated[
    Path | None,
    typer.Option(
        envvar="MOTEWATCH_TLS_KEY", metavar="FILE", help="Its key, unless that is in the same file."
    ),
]
Data = Annotated[
    Path, typer.Option(envvar="MOTEWATCH_DATA", metavar="DIR", help="The service's data folder.")
]
RedisUrl = Annotated[
    str | None,
    typer.Option(
        "--redis",
        envvar="MOTEWATCH_REDIS",
        metavar="URL",
        help="Redis 7.0 or later, a cluster or Sentinels, in place of the data folder's own.",
    ),
]
HistoryUrl = Annotated[
    str | None,
    typer.Option(
        "--history",
        envvar="MOTEWATCH_HISTORY",
        metavar="URL",
        help="A PostgreSQL database for the history, in place of the data folder's SQLite file.",
    ),
]
Sources = Annotated[
    list[str] | None,
    typer.Option(
        "--source",
        envvar="MOTEWATCH_SOURCE",
        metavar="SOURCE",
        help="serial@DEVICE:RATE, sf@HOST:PORT, network@HOST:PORT or mqtt://HOST. May be repeated. "
        "Or simulation, for the demo's people.",
    ),
]
Record = Annotated[
    Path | None,
    typer.Option(
        envvar="MOTEWATCH_RECORD",
        metavar="FILE",
        help="Add what base stations send to this capture, with arrival times.",
    ),
]
Speed = Annotated[
    float,
    typer.Option(
        envvar="MOTEWATCH_SPEED",
        min=0,
        metavar="X",
        help="Replay this many times as fast as recorded; 0 is as fast as possible.",
    ),
]
TruthFile = Annotated[
    Path | None,
    typer.Option(
        "--truth",
        envvar="MOTEWATCH_TRUTH",
        metavar="FILE",
        help="Show where the replay's targets really were.",
    ),
]
Logs = Annotated[
    LogFormat,
    typer.Option(
        envvar="MOTEWATCH_LOG_FORMAT",
        callback=use_log_format,  # so it holds before the command starts
        help="Log lines of text, or one JSON object a line.",
    ),
]
Seed = Annotated[
    int,
    typer.Option(
        envvar="MOTEWATCH_SEED", min=0, max=2**63 - 1, metavar="N", help="Seed for the tracker."
    ),
]
