"""One run of the `learn` command: a trace in, a sensor file out."""

import csv
import statistics
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import IO

from motewatch.errors import InputError
from motewatch.site import Sensor
from motewatch.site.model import SENSOR_KEYS
from motewatch.tables import guard_text
from motewatch.tracking.kernels import announcing_compilation
from motewatch.tracking.learning import check_learnable, learn_sensors
from motewatch_service.cli.inputs import files_of_site, load_trackable_site, read_trace_for
from motewatch_service.cli.outputs import check_outputs, open_output
from motewatch_service.cli.terminal import progress_bar, say, say_compiling

_MAX_NAMED_SENSORS = 20


def run_learn(site_file: Path, trace_file: Path, output: Path, seed: int) -> None:
    site = load_trackable_site(site_file)
    try:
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
        _write_sensors(file, sensors)
    _sum_up(sensors)
    say("To use these figures, name the new file as `file` under [sensors] in the site file.")


def _write_sensors(file: IO[str], sensors: Sequence[Sensor]) -> None:
    rows = [{k: v for k, v in asdict(sensor).items() if v is not None} for sensor in sensors]
    order = dict.fromkeys(["id", "x", "y", *SENSOR_KEYS])
    used = {"fault"}.union(*rows)
    writer = csv.DictWriter(file, [name for name in order if name in used], lineterminator="\n")
    writer.writeheader()
    for sensor, row in zip(sensors, rows, strict=True):
        if sensor.polygon:
            corners = ", ".join(f"{x} {y}" for x, y in (*sensor.polygon, sensor.polygon[0]))
            row["polygon"] = f"POLYGON (({corners}))"
        writer.writerow(row | {"id": guard_text(sensor.id)})


def _sum_up(sensors: Sequence[Sensor]) -> None:
    medians = (
        f"{name} {statistics.median(values):.3g}"
        for name in ("radius", "p_detect", "p_false", "hold")
        if (values := [v for sensor in sensors if (v := getattr(sensor, name)) is not None])
    )
    say(f"Medians over {len(sensors):,} sensors: {', '.join(medians)}")
    for fault in ("dead", "stuck"):
        if names := [repr(sensor.id) for sensor in sensors if sensor.fault == fault]:
            more = ", ..." if len(names) > _MAX_NAMED_SENSORS else ""
            say(f"{fault.title()} ({len(names):,}): {', '.join(names[:_MAX_NAMED_SENSORS])}{more}")
