"""The max-flow against PyMaxflow's Boykov-Kolmogorov, on the change detector's own graphs

python bench/peers/graph_cut.py [CASE_FOLDER...]

Background and seasonal are merged, so that one cut is the exact minimum, and both must find the same. The
peer gets only edges with a weight, and building its graph is not timed; building ours is.
"""

import time
from functools import partial

import numpy as np
from case import scans_of_cases, source
from common import Array, describe, installed, print_table, time_in_turns

STEPS = [(0, 1), (1, -1), (1, 0), (1, 1)]  # rows and columns to each weight's neighbour
maxflow = installed("maxflow")


def boykov_kolmogorov(costs: Array, weights: Array, wraps: bool) -> tuple[int, float]:
    _, height, width = costs.shape
    graph = maxflow.Graph[int]()
    nodes = graph.add_grid_nodes((height, width))
    graph.add_grid_tedges(nodes, costs[1].astype(int), costs[0].astype(int))
    rows, columns = np.indices((height, width))
    for plane, (down, across) in zip(weights.astype(int), STEPS, strict=True):
        other = (columns + across) % width
        used = (plane > 0) & (rows + down < height) & (wraps | (other == columns + across))
        graph.add_edges(nodes[used], nodes[rows[used] + down, other[used]], plane[used], plane[used])
    start = time.perf_counter()
    return int(graph.maxflow()), time.perf_counter() - start


def main() -> None:
    describe(__doc__, source())
    times = []
    for case, path, scan, pose in scans_of_cases():
        if (where := case.engine.refine(scan, pose)).status != "ok":
            continue
        costs, weights, wraps = case.engine.change_energy(where)
        costs = np.stack([np.minimum(costs[0], costs[2]), costs[1]])
        minimum, seconds = min(boykov_kolmogorov(costs, weights, wraps) for _ in range(3))
        ours = partial(case.engine.cut, costs, weights, wraps)
        if ours() != minimum:
            raise SystemExit(f"{path}: the minimum is {minimum}, not {ours()}")
        times.append([*time_in_turns([ours], 5), seconds])
    mine, other = map(float, np.median(times, axis=0))
    print_table(
        [f"{len(times)} cuts, with equal minima", "median ms", "plumbline's share of that time"],
        [["plumbline", 1000 * mine, 1.0], ["Boykov-Kolmogorov", 1000 * other, mine / other]],
    )


if __name__ == "__main__" and maxflow:
    main()
