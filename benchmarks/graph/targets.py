"""The figures that the graph tracker is held to."""

from benchmarks.targets import Target

GRAPH_TORUS_IDENTITY = Target(0.93, 0.94)
GRAPH_HOME_LINKS = Target(0.76, 0.85)
GRAPH_TIMES_HMMLEARN = Target(20, 200)
GRAPH_GRID_MILLISECONDS = Target(10)
GRAPH_GRID_MEGABYTES = Target(1000)
