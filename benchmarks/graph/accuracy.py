"""Tagged targets on the torus, and untagged people beside nearest neighbour."""

from collections.abc import Iterator, Sequence
from statistics import mean

from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from benchmarks.graph.scenes import home, torus, walks, with_count
from benchmarks.graph.targets import GRAPH_HOME_LINKS, GRAPH_TORUS_IDENTITY
from benchmarks.report import Figure, number, print_figures, print_table
from motewatch import Detection, Site, track
from motewatch.scoring import score_events
from motewatch.simulate import Scenario
from motewatch.site.chain import chain_of


def _nearest_neighbour(
    site: Site, rows: Sequence[Detection], count: int
) -> Iterator[tuple[float, str, str]]:
    """Give each detection to whoever is fewest edges away, and of those was heard last."""
    chain, index = chain_of(site), {sensor.id: n for n, sensor in enumerate(site.sensors)}
    edges = shortest_path(csr_array((chain.chances, chain.ends, chain.first)), unweighted=True)
    people: list[tuple[int, float]] = []
    for row in (row for row in rows if row.value):
        node = index[row.sensor]
        ranks = [(edges[last, node], -time) for last, time in people]
        if len(people) < count and (not ranks or min(ranks)[0] > 1):
            people.append((node, row.time))
            ranks.append((-1, 0))
        person = ranks.index(min(ranks))
        people[person] = node, row.time
        yield row.time, str(person), row.sensor


def _untagged(site: Site, scenario: Scenario, scan_count: int, seed: int) -> list[float]:
    """Return links with the count known, unknown and by nearest neighbour, and tracks a person."""
    rows, truth = walks(site, scenario, scan_count, seed)
    heard, count = {(row.time, row.sensor) for row in rows if row.value}, round(scenario.targets)
    events, links = [row for row in truth if (row.time, row.sensor) in heard], []
    for told in (count, None):
        tracks = list(track(with_count(site, told), rows, evidence=True))
        credited = [(time, each.id, sensor) for each in tracks for time, sensor in each.evidence]
        links.append(score_events(events, credited).links)
    nearest = score_events(events, _nearest_neighbour(site, rows, count)).links
    return [*links, nearest, len(tracks) / count]


def _tagged_identity(scan_count: int, seed: int) -> float:
    site = torus(seed)
    rows, truth = walks(site, Scenario(targets=2, tags=True), scan_count, seed)
    points = [(p.time, each.id, p.sensor or "") for each in track(site, rows) for p in each.points]
    return score_events(truth, points).identity


def measure_graph_accuracy(seeds: range, max_scans: int | None) -> None:
    scans = min(600, max_scans or 600)
    cases = {
        "Home, 2 people": (home(), Scenario(targets=2, motion="erratic"), 4 * scans),
        "Torus, 10 people": (torus(0), Scenario(targets=10), scans // 2),
        "Torus, 3 people, false alarms": (torus(0, p_false=0.001), Scenario(targets=3), scans),
    }
    figures = {
        name: [mean(column) for column in zip(*(_untagged(*case, s) for s in seeds), strict=True)]
        for name, case in cases.items()
    }
    identity = mean(_tagged_identity(scans, seed) for seed in seeds)
    print_figures(
        "On a graph",
        [
            Figure("graph-torus, identity", identity, GRAPH_TORUS_IDENTITY, 3),
            Figure("graph-home, links", figures["Home, 2 people"][0], GRAPH_HOME_LINKS, 3),
        ],
    )
    print_table(
        "Untagged people: the share of links kept",
        ("Case", "Count known", "Unknown", "Nearest neighbour", "Tracks a person, if unknown"),
        ([name, *(number(value, 3) for value in row)] for name, row in figures.items()),
    )
