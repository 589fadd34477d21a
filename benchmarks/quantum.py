"""The quantum tree's speed on Aer, and how each search's queries grow.

python -m benchmarks.quantum
"""

import functools
import math
import multiprocessing
import os
import random
import time
from statistics import linear_regression, mean, median

from benchmarks.common import TRACES, memory_mb, publish
from fsserverd import KServer
from fsserverd.base import paths
from fsserverd.quantum import (
    ExactOracle,
    OneSidedOracle,
    QuantumTree,
    RotationModel,
    descend,
    find_first,
    find_first_advanced,
)

SEARCHES = {
    "FindFirst": functools.partial(find_first, error=0.02),
    "QLCP": functools.partial(find_first, error=1e-6),
    "descent": functools.partial(descend, error=1e-6),
}
MODEL_SIZES, AER_SIZES = [1 << n for n in range(2, 19)], [4, 8, 16, 32, 64, 128, 256]
MODEL_TRIALS, AER_TRIALS, FIT_FROM = 400, 100, 1024
SPEED_ROUNDS, NOISE = 5, 0.25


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


def queries(search, kind, size, trials, place=None):
    """The mean, with one marked item: at `place`, or else anywhere. Every oracle gets the same places."""
    rng = random.Random(size)
    return mean(
        search(kind(size, {place or rng.randrange(size)}, seed=seed)).queries for seed in range(trials)
    )


def curve(model, aer):
    """A power law fitted to the larger sizes, and the size from which it beats reading every item."""
    large = {size: count for size, count in model.items() if size >= FIT_FROM}
    slope, intercept = linear_regression([*map(math.log, large)], [*map(math.log, large.values())])
    winning = [size for size in model if all(model[other] < other for other in model if other >= size)]
    crossover = min(winning) if winning else math.exp(intercept / (1 - slope))
    return {
        "model": model,
        "aer": aer,
        "exponent": slope,
        "crossover": crossover,
        "extrapolated": not winning,
    }


def main():
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
        speed = {search: typical_speed(fresh, search) for search in ("descent", "paper")}
    curves = {
        name: curve(
            {size: queries(search, RotationModel, size, MODEL_TRIALS) for size in MODEL_SIZES},
            {size: queries(search, ExactOracle, size, AER_TRIALS) for size in AER_SIZES},
        )
        for name, search in SEARCHES.items()
    }
    for name, model, aer in (
        ("FindFirstAdvanced", RotationModel, ExactOracle),
        (
            "FindFirstAdvanced, one-sided",
            functools.partial(RotationModel, noise=NOISE),
            functools.partial(OneSidedOracle, noise=NOISE),
        ),
    ):
        curves[name] = curve(
            {x: queries(find_first_advanced, model, 1 << 19, MODEL_TRIALS, x - 1) for x in MODEL_SIZES},
            {x: queries(find_first_advanced, aer, 1 << 12, AER_TRIALS, x - 1) for x in AER_SIZES},
        )
    publish("quantum", {"speed": speed, "queries": curves})


if __name__ == "__main__":
    main()
