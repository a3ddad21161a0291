"""What the scores of positions and of events have in common."""

import math
from collections import Counter

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching


def best_naming(near: Counter[tuple[int, int]]) -> int:
    """Return the most agreements, by (target, track), that a one-to-one naming can keep."""
    if not near:
        return 0
    targets, tracks = np.array(list(near)).T
    # Sparse, because a day has thousands of targets and each meets few tracks. The solver must
    # match every row, so each target gets a spare column, and every weight is raised by one.
    everyone = np.arange(targets.max() + 1)
    weights = np.concatenate([np.array(list(near.values())) + 1, np.ones_like(everyone)])
    rows = np.concatenate([targets, everyone]).astype(np.int32)
    columns = np.concatenate([tracks, tracks.max() + 1 + everyone]).astype(np.int32)
    graph = coo_array((weights, (rows, columns))).tocsr()
    matched = min_weight_full_bipartite_matching(graph, maximize=True)
    return sum(near[pair] for pair in zip(*(side.tolist() for side in matched), strict=True))


def ratio(amount: float, count: int) -> float:
    return amount / count if count else math.nan
