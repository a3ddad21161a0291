"""One run of the `learn` command: a trace in, a sensor file out."""

import statistics
from collections.abc import Sequence
from pathlib import Path

from motewatch.errors import InputError
from motewatch.site import Sensor, load_site
from motewatch.tracking import check_trackable
from motewatch.tracking.kernels import announcing_compilation
from motewatch.tracking.learning import check_learnable, learn_sensors
from motewatch_service.cli.inputs import files_of_site
from motewatch_service.cli.learn_files import name_some, write_sensors
from motewatch_service.cli.learn_graph_job import run_learn_graph
from motewatch_service.cli.outputs import check_outputs, open_output
from motewatch_service.cli.terminal import progress_bar, say, say_compiling
from motewatch_service.replays.inputs import read_trace_for


def run_learn(
    site_file: Path, trace_file: Path, output: Path, seed: int, edges: Path | None = None
) -> None:
    site = load_site(site_file)
    if site.tracker == "graph" and site.sensors:
        edges = edges or output.with_name("learned-edges.csv")
        run_learn_graph(site, site_file, trace_file, output, edges)
        return
    if edges:
        raise InputError('--edges is for a site with tracker = "graph"', site_file)
    try:
        check_trackable(site)
        check_learnable(site)
    except InputError as error:
        raise InputError(error.cause, site_file) from None
    check_outputs({"-o": output}, [trace_file, *files_of_site(site_file)])
    with open_output(output) as file:
        trace = read_trace_for(site, trace_file)
        with progress_bar() as progress, announcing_compilation(say_compiling):
            try:
                rows = progress.track(trace, description="Learning")
                sensors = learn_sensors(site, rows, seed=seed)
            except InputError as error:
                raise error if error.file else InputError(error.cause, trace_file) from None
        write_sensors(file, sensors)
    _sum_up(sensors)
    say("To use these figures, name the new file as `file` under [sensors] in the site file.")


def _sum_up(sensors: Sequence[Sensor]) -> None:
    medians = (
        f"{name} {statistics.median(values):.3g}"
        for name in ("radius", "p_detect", "p_false", "hold")
        if (values := [v for sensor in sensors if (v := getattr(sensor, name)) is not None])
    )
    say(f"Medians over {len(sensors):,} sensors: {', '.join(medians)}")
    for fault in ("dead", "stuck"):
        if ids := [sensor.id for sensor in sensors if sensor.fault == fault]:
            say(f"{fault.title()} ({len(ids):,}): {name_some(ids)}")
