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
from fsserverd.quantum.codes import Codes
from fsserverd.quantum.lcp import QuantumLcp
from fsserverd.quantum.oracles import Oracle
from fsserverd.quantum.simulator import Simulator

ERROR = 1e-6
CODES = Codes(b"", ERROR / 2)
LCPS = {"LCP, by descent": ("descent", descend), "LCP, by the paper's search": ("paper", find_first)}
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


class PathsModel(Oracle):
    """Two paths that differ at one name, by the rotation model. The index runs over their codes' digits."""

    def __init__(self, size, place, seed):
        super().__init__(size)
        digits = self.states_an_item = CODES.digits
        self._digits = RotationModel(size * digits, range(place * digits, (place + 1) * digits), seed)
        self.path_oracle_calls = 0

    def attempt(self, low, high, effort):
        self.path_oracle_calls += 4 * effort + 2
        found = self._digits.attempt(low * CODES.digits, high * CODES.digits, effort)
        return None if found is None else found // CODES.digits


def calls_by_the_model(search, size, place, seed):
    search(oracle := PathsModel(size, place, seed), error=ERROR - CODES.collision_chance)
    return oracle.path_oracle_calls


def calls_on_aer(search, size, place, seed):
    lcp = QuantumLcp(search, ERROR, Simulator(seed))
    lcp(range(size), [-1 if each == place else each for each in range(size)])
    return lcp.path_oracle_calls


def name_reads(calls, search, size, trials):
    """The mean. A digit of a name's hash takes a read of the whole name, so each call is one."""
    rng = random.Random(size)
    return mean(calls(search, size, rng.randrange(size), seed) for seed in range(trials))


def curve(model, aer, scan):
    """A power law fitted to the larger sizes, and where it overtakes a scan that costs `scan` an item."""
    large = {size: count for size, count in model.items() if size >= FIT_FROM}
    slope, intercept = linear_regression([*map(math.log, large)], [*map(math.log, large.values())])
    winning = [size for size in model if all(model[each] < scan * each for each in model if each >= size)]
    crossover = min(winning) if winning else math.exp((intercept - math.log(scan)) / (1 - slope))
    return {
        "model": model,
        "aer": aer,
        "scan": scan,
        "exponent": slope,
        "crossover": crossover,
        "extrapolated": not winning,
    }


def main():
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
        speed = {search: typical_speed(fresh, search) for search in ("descent", "paper")}
    # A scan stops at the first mismatch, so it reads half of the items: of each of two paths, for an LCP.
    curves = {
        name: curve(
            {size: name_reads(calls_by_the_model, search, size, MODEL_TRIALS) for size in MODEL_SIZES},
            {size: name_reads(calls_on_aer, word, size, AER_TRIALS) for size in AER_SIZES[:3]},
            scan=1,
        )
        for name, (word, search) in LCPS.items()
    }
    curves["FindFirst"] = curve(
        {size: queries(find_first, RotationModel, size, MODEL_TRIALS) for size in MODEL_SIZES},
        {size: queries(find_first, ExactOracle, size, AER_TRIALS) for size in AER_SIZES},
        scan=0.5,
    )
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
            scan=1,
        )
    publish("quantum", {"speed": speed, "queries": curves})


if __name__ == "__main__":
    main()
