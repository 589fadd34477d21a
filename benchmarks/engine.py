"""The three ways to serve a request, on both classical trees.

    python -m benchmarks.engine

The real traces are timed at k = 8, from the path of each access to its moves. On the synthetic trees,
starts and requests are random, so every request moves servers. A path-like tree is half as deep as it
has nodes, which is the worst case for string paths.
"""

import multiprocessing
import os
import random
import time
from array import array
from statistics import median

from benchmarks.common import TRACES, memory_mb, publish
from fsserverd import InodeTree, KServer, PathTree
from fsserverd.base import paths
from fsserverd.kserver.policies import DoubleCoverage, choose_algorithm

ALGORITHMS = ("stepwise", "paper", "virtual-tree")
KS = (2, 4, 8, 16, 64, 256, 1024)
SIZES = (10**4, 10**5, 10**6)
SECONDS = 0.3
MAX_STEPWISE_WORK, MAX_PATH_WORK = 2e6, 3e7
"""Cells whose single request would take many seconds, or whose paths would fill memory, are left out."""


def real_traces():
    rates = {}
    for file in sorted(TRACES.glob("*.txt")):
        accesses = file.read_text().splitlines()
        for tree_name, tree in (("lcp", PathTree()), ("inode", InodeTree.from_paths(accesses))):
            for algorithm in ("auto", *ALGORITHMS):
                runs = []
                for _ in range(15):
                    engine, began = KServer(8, tree=tree, algorithm=algorithm), time.perf_counter()
                    for access in accesses:
                        engine.request(paths.parent(access))
                    runs.append(len(accesses) / (time.perf_counter() - began))
                rates.setdefault(file.stem, {}).setdefault(tree_name, {})[algorithm] = median(runs)
    return rates


def shape(kind, size):
    """A random tree's parent is any earlier node. A path-like tree's is one of the last three."""
    rng = random.Random(size)
    parents = array("i", [0])
    parents.extend(rng.randrange(max(0, v - 3) if kind == "path-like" else 0, v) for v in range(1, size))
    return parents, [f"n{v}" for v in range(size)]


def preprocess(kind, size):
    parents, names = shape(kind, size)
    began = time.perf_counter()
    InodeTree(parents, names)
    return {"seconds": time.perf_counter() - began, "process_mb": memory_mb(os.getpid(), "VmHWM")}


def microseconds_a_request(tree, algorithm, start, requests):
    policy, began = (
        DoubleCoverage(tree, list(start), choose_algorithm(algorithm, tree, len(start))),
        time.perf_counter(),
    )
    served = 0
    while served < len(requests) and time.perf_counter() - began < SECONDS:
        policy.serve(requests[served])
        served += 1
    return 1e6 * (time.perf_counter() - began) / served


def synthetic(kind, size):
    """Servers start at random nodes, and requests are random nodes."""
    (parents, names), rng = shape(kind, size), random.Random(1)
    inode, cells = InodeTree(parents, names), {}
    nodes = rng.sample(range(size), max(KS) + 2000)
    depth = median(map(inode.depth, nodes))

    def names_of(node):
        way = []
        while node:
            way.append(names[node])
            node = parents[node]
        return tuple(way[::-1])

    trees = {"inode": (inode, nodes)}
    if depth * len(nodes) <= MAX_PATH_WORK:
        trees["lcp"] = (PathTree(), list(map(names_of, nodes)))
    for tree_name, (tree, points) in trees.items():
        for algorithm in ALGORITHMS:
            lca_work = 1 + depth / 20 * (tree_name == "lcp")
            cells[f"{tree_name} {algorithm}"] = {
                k: microseconds_a_request(tree, algorithm, points[:k], points[max(KS) :])
                for k in KS
                if algorithm != "stepwise" or (k * k + depth) * lca_work <= MAX_STEPWISE_WORK
            }
    return cells


def main():
    kinds = ("random", "path-like")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
        building = {
            f"{kind} {size}": fresh.apply(preprocess, (kind, size)) for kind in kinds for size in SIZES
        }
    timings = {f"{kind} {size}": synthetic(kind, size) for kind in kinds for size in SIZES}
    publish(
        "engine", {"accesses_a_second": real_traces(), "preprocessing": building, "microseconds": timings}
    )


if __name__ == "__main__":
    main()
