"""The `simulate` command."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from motewatch.errors import InputError
from motewatch_service.cli.offline import SiteFile

DEFAULT_SECONDS = 300.0
_SCENE = "The scene"


class Motion(StrEnum):
    WANDER = "wander"
    ERRATIC = "erratic"
    STRAIGHT = "straight"
    LEGS = "legs"


class SensorKind(StrEnum):
    IDEAL = "ideal"
    PIR = "pir"


def _amount(metavar: str, most: float, text: str) -> Any:
    return typer.Option(min=0, max=most, metavar=metavar, help=text, rich_help_panel=_SCENE)


def simulate(
    site: SiteFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the trace here.")
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write where the targets were here.")
    ] = None,
    pty: Annotated[
        bool, typer.Option("--pty", help="Play a base station on a pseudo-terminal, in real time.")
    ] = False,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With --pty, play this trace.")
    ] = None,
    duration: Annotated[
        float | None,
        _amount("SECONDS", 1e9, f"{DEFAULT_SECONDS:g} by default, and endless with --pty."),
    ] = None,
    seed: Annotated[int, _amount("N", 2**63 - 1, "The same seed gives the same scene.")] = 0,
    targets: Annotated[
        float | None, _amount("N", 1e5, "The mean number present: 3, or a graph site's count.")
    ] = None,
    initial_targets: Annotated[int, _amount("N", 100_000, "Under way at the start.")] = 0,
    motion: Annotated[
        Motion,
        typer.Option(
            help="Erratic has stops and sharp turns; legs are straight, each at its own speed.",
            rich_help_panel=_SCENE,
        ),
    ] = Motion.WANDER,
    pairs: Annotated[float, _amount("SHARE", 1, "Arrivals that are two side by side.")] = 0.0,
    appear_inside: Annotated[float, _amount("SHARE", 1, "Arrivals away from the rim.")] = 0.0,
    sensors: Annotated[
        SensorKind,
        typer.Option(help="PIR has uneven ranges, hold times and bursts.", rich_help_panel=_SCENE),
    ] = SensorKind.IDEAL,
    dead: Annotated[float, _amount("SHARE", 1, "Sensors that never report.")] = 0.0,
    stuck: Annotated[float, _amount("SHARE", 1, "Sensors that always report.")] = 0.0,
    strength: Annotated[
        float,
        _amount("POWER", 10, "Sensors read a strength that falls with this power of distance."),
    ] = 0.0,
    position_error: Annotated[
        float, _amount("METRES", 1e6, "How far sensors stand from their places, on average.")
    ] = 0.0,
    loss: Annotated[float, _amount("SHARE", 1, "Packets that are lost.")] = 0.0,
    max_delay: Annotated[float, _amount("SECONDS", 3600, "The longest a packet takes.")] = 0.0,
    radio_range: Annotated[
        float, _amount("METRES", 1e6, "Packets hop this far at most, to the nearest supernode.")
    ] = 0.0,
    hop_loss: Annotated[float, _amount("SHARE", 1, "Packets that each hop loses.")] = 0.0,
    hop_delay: Annotated[
        float, _amount("SHARE", 0.99, "Packets that each hop holds for another scan.")
    ] = 0.0,
    tags: Annotated[
        bool,
        typer.Option("--tags", help="On a graph, everyone wears a tag.", rich_help_panel=_SCENE),
    ] = False,
    backward: Annotated[
        float, _amount("SHARE", 1, "In a corridor, arrivals at the last sensor.")
    ] = 0.5,
) -> None:
    """Make a trace with its truth, or play a base station so that no hardware is needed."""
    from motewatch.simulate import Scenario
    from motewatch_service.cli import simulate_job

    if pty == bool(output) or (pty and truth):
        raise InputError("give either -o FILE, perhaps with --truth FILE, or --pty")
    if trace and not pty:
        raise InputError("--trace needs --pty")
    if tags and pty:
        raise InputError("--tags cannot be played with --pty: the stock message has no tag")
    if strength and pty:
        raise InputError("--strength cannot be played with --pty: the stock message has none")
    scenario = Scenario(
        initial_targets=initial_targets,
        motion=motion.value,
        pairs=pairs,
        appear_inside=appear_inside,
        sensors=sensors.value,
        dead=dead,
        stuck=stuck,
        strength=strength,
        position_error=position_error,
        loss=loss,
        max_delay_seconds=max_delay,
        radio_range=radio_range,
        hop_loss=hop_loss,
        hop_delay=hop_delay,
        tags=tags,
        backward=backward,
    )
    scene = simulate_job.Scene(scenario, targets, seed)
    if output:
        seconds = DEFAULT_SECONDS if duration is None else duration
        simulate_job.write_files(site, scene, seconds, output, truth)
    elif trace and (scene != (Scenario(), None, 0) or duration is not None):
        raise InputError("--trace is played as it is, so it takes none of the scene's options")
    else:
        simulate_job.play_station(site, scene, duration, trace)
