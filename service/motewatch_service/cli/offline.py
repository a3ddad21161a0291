"""The commands that work on files alone: track, learn, score and decode."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from motewatch_service.cli.options import Seed

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
TraceFile = Annotated[Path, typer.Argument(metavar="TRACE", help="A trace, log or capture.")]


def track(
    site: SiteFile,
    trace: TraceFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="Where to write the track CSV.")
    ],
    live: Annotated[
        bool,
        typer.Option("--live", help="Write each scan's estimates as first published, unrevised."),
    ] = False,
    tentative: Annotated[
        bool, typer.Option("--tentative", help="With --live, also write unconfirmed tracks.")
    ] = False,
    evidence: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write time,sensor,track for each detection explained."),
    ] = None,
    passages: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="In a corridor, write each track's direction and speed."),
    ] = None,
    tracker: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use this tracker, not the site file's.")
    ] = None,
    seed: Seed = 0,
    plot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Draw the tracks over the sensors.")
    ] = None,
    stats: Annotated[
        bool, typer.Option("--stats", help="Print scans, handoffs and seconds as one JSON line.")
    ] = False,
) -> None:
    """Track a recorded trace, with the same code as the live service."""
    import json

    from motewatch.errors import InputError
    from motewatch_service.cli.track_job import TrackJob

    if tentative and not live:
        raise InputError("--tentative needs --live: every final track is a confirmed one")
    job = TrackJob(site, trace, output, evidence, passages, plot, tracker, seed, live, tentative)
    figures = job.run()
    if stats:
        print(json.dumps(figures._asdict()))


def learn(
    site: SiteFile,
    trace: TraceFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="Where to write the sensor file.")
    ] = Path("learned-sensors.csv"),
    edges: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A graph's edge file; learned-edges.csv beside -o."),
    ] = None,
    seed: Seed = 0,
) -> None:
    """Learn the sensors' figures, and a graph's edges, from a trace, as files for the site."""
    from motewatch_service.cli.learn_job import run_learn

    run_learn(site, trace, output, seed, edges)


def score(
    truth: Annotated[
        Path, typer.Argument(metavar="TRUTH", help="CSV of time,target and either x,y or sensor.")
    ],
    tracks: Annotated[Path, typer.Argument(metavar="TRACKS", help="A track or evidence CSV file.")],
    cutoff: Annotated[
        float, typer.Option(metavar="METRES", help="A track this far from a target is not on it.")
    ] = 5.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON line.")] = False,
    site: Annotated[
        Path | None,
        typer.Option("--site", metavar="SITE", help="Read dates and numbers as this site does."),
    ] = None,
) -> None:
    """Measure tracks against the truth: GOSPA and IDF1, or links and identity at sensors."""
    from motewatch.scoring import score_files
    from motewatch.site import load_site
    from motewatch_service.cli.score_report import json_line, table

    figures = score_files(truth, tracks, cutoff, load_site(site) if site else None)
    print(json_line(figures) if as_json else table(figures, cutoff))


def decode(site: SiteFile, trace: TraceFile) -> None:
    """Print a trace as it is understood: every row in order, with dates as Unix seconds."""
    from motewatch.site import load_site
    from motewatch.traces.writing import BIT_COLUMNS, POSITION_COLUMNS, trace_lines
    from motewatch_service.cli.terminal import say
    from motewatch_service.replays.inputs import read_trace_for

    rows = read_trace_for(load_site(site), trace)
    lines = trace_lines(rows, POSITION_COLUMNS if rows.positions else BIT_COLUMNS)
    # Bytes, because a trace is UTF-8 whatever the terminal's encoding is.
    sys.stdout.buffer.writelines(line.encode() for line in lines)
    sys.stdout.buffer.flush()
    for topic, fact in {**rows.understood, "rows": f"{len(rows):,}"}.items():
        say(f"{topic + ':':<10}{fact}")
