"""The quantum tree's speed on Aer.

python -m benchmarks.quantum
"""

import multiprocessing
import os
import time
from statistics import median

from benchmarks.common import TRACES, memory_mb, publish
from fsserverd import KServer
from fsserverd.base import paths
from fsserverd.quantum import (
    QuantumTree,
)

SPEED_ROUNDS = 5


def throughput(search):
    engine = KServer(8, tree=(tree := QuantumTree(search=search, seed=1)))
    nodes, began = (
        map(paths.parent, (TRACES / "import-scipy.txt").read_text().splitlines()),
        time.perf_counter(),
    )
    moving = sum(bool(engine.request(node).moves) for node in nodes)
    rate = moving / (time.perf_counter() - began)
    return {
        "moving_requests_a_second": rate,
        "mb": memory_mb(os.getpid(), "VmHWM"),
        "moving": moving,
        **tree.work(),
    }


def typical_speed(fresh, search):
    runs = [fresh.apply(throughput, (search,)) for _ in range(SPEED_ROUNDS)]
    rates = [run["moving_requests_a_second"] for run in runs]
    return runs[-1] | {"moving_requests_a_second": median(rates), "runs": rates}


def main():
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
        speed = {search: typical_speed(fresh, search) for search in ("descent", "paper")}
    publish("quantum", {"speed": speed})


if __name__ == "__main__":
    main()
