"""How each search's queries grow, by the rotation model and on Aer.

    python -m benchmarks.queries [CURVE...]

The counts are seeded, and the same on any machine. So naming curves saves those beside the others.
"""

import functools
import math
import random
import sys
from statistics import linear_regression, mean

from benchmarks.common import publish
from benchmarks.pages import result
from fsserverd.quantum import (
    ExactOracle,
    NoisyOracle,
    OneSidedOracle,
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
MODEL_SIZES, AER_SIZES = [1 << n for n in range(2, 19)], [4, 8, 16, 32, 64, 128, 256]
MODEL_TRIALS, AER_TRIALS, FIT_FROM = 400, 100, 1024
ONE_SIDED_NOISE, TWO_SIDED_NOISE = 0.25, 0.1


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


def of_an_lcp(word, search):
    """A scan stops at the first mismatch, so it reads half of each of the two paths."""
    return curve(
        {size: name_reads(calls_by_the_model, search, size, MODEL_TRIALS) for size in MODEL_SIZES},
        {size: name_reads(calls_on_aer, word, size, AER_TRIALS) for size in AER_SIZES[:3]},
        scan=1,
    )


def of_find_first(model, aer, aer_sizes):
    return curve(
        {size: queries(find_first, model, size, MODEL_TRIALS) for size in MODEL_SIZES},
        {size: queries(find_first, aer, size, AER_TRIALS) for size in aer_sizes},
        scan=0.5,
    )


def of_find_first_advanced(model, aer):
    return curve(
        {x: queries(find_first_advanced, model, 1 << 19, MODEL_TRIALS, x - 1) for x in MODEL_SIZES},
        {x: queries(find_first_advanced, aer, 1 << 12, AER_TRIALS, x - 1) for x in AER_SIZES},
        scan=1,
    )


CURVES = {
    "LCP, by descent": lambda: of_an_lcp("descent", descend),
    "LCP, by the paper's search": lambda: of_an_lcp("paper", find_first),
    "FindFirst": lambda: of_find_first(RotationModel, ExactOracle, AER_SIZES),
    "FindFirst, two-sided": lambda: of_find_first(
        functools.partial(RotationModel, noise=TWO_SIDED_NOISE, two_sided=True),
        functools.partial(NoisyOracle, noise=TWO_SIDED_NOISE),
        AER_SIZES[:3],  # from 32 items, each circuit takes seconds
    ),
    "FindFirstAdvanced": lambda: of_find_first_advanced(RotationModel, ExactOracle),
    "FindFirstAdvanced, one-sided": lambda: of_find_first_advanced(
        functools.partial(RotationModel, noise=ONE_SIDED_NOISE),
        functools.partial(OneSidedOracle, noise=ONE_SIDED_NOISE),
    ),
}


def main():
    curves = result("queries")["curves"] | {name: CURVES[name]() for name in sys.argv[1:] or CURVES}
    publish("queries", {"curves": {name: curves[name] for name in CURVES}})


if __name__ == "__main__":
    main()
