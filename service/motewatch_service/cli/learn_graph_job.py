"""`learn` for a graph site: a trace in, a sensor file and an edge file out."""

import csv
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from motewatch.errors import InputError
from motewatch.site import Edge, Site
from motewatch.tables import guard_text
from motewatch.tracking.graph.learning import learn_graph
from motewatch.tracking.kernels import announcing_compilation
from motewatch_service.cli.inputs import files_of_site
from motewatch_service.cli.learn_files import name_some, write_sensors
from motewatch_service.cli.outputs import check_outputs, open_output
from motewatch_service.cli.terminal import say, say_compiling
from motewatch_service.replays.inputs import read_trace_for


def run_learn_graph(
    site: Site, site_file: Path, trace_file: Path, output: Path, edges_file: Path
) -> None:
    check_outputs({"-o": output, "--edges": edges_file}, [trace_file, *files_of_site(site_file)])
    with open_output(output) as sensors_out, open_output(edges_file) as edges_out:
        trace = read_trace_for(site, trace_file)
        with announcing_compilation(say_compiling):
            try:
                learned = learn_graph(site, trace)
            except InputError as error:
                raise error if error.file else InputError(error.cause, trace_file) from None
        edges = learned.graph.edges if learned.graph else ()
        write_sensors(sensors_out, learned.sensors)
        _write_edges(edges_out, edges)
    ways = [edge for edge in edges if edge.start != edge.end]
    if not (site.graph and site.graph.edges):
        say(f"Proposed {len(ways) // 2:,} edges. A way that nobody walked cannot be among them.")
        linked = {edge.start for edge in ways}
        if alone := [sensor.id for sensor in site.sensors if sensor.id not in linked]:
            say(f"Without an edge ({len(alone):,}): {name_some(alone)}")
    detect = statistics.median(sensor.p_detect for sensor in learned.sensors)
    stay = statistics.median(edge.p or 0.0 for edge in edges if edge.start == edge.end)
    say(f"Medians over {len(site.sensors):,} sensors: p_detect {detect:.3g}, staying {stay:.3g}")
    say(
        f"To use these figures, name {output} as `file` under [sensors], "
        f"and {edges_file} as `edges` under [graph]."
    )


def _write_edges(file: IO[str], edges: Sequence[Edge]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["from", "to", "one_way", "p", "overlap"])
    for start, end, one_way, chance, overlap in edges:
        writer.writerow([guard_text(start), guard_text(end), int(one_way), chance, int(overlap)])
