"""How often to repeat things, derived from an error bound. No qiskit here."""

import functools
import itertools
import math

import numpy as np

RAMP = 1.6


def check_error(error: float) -> None:
    if not 1e-300 < error < 0.5:
        raise ValueError(f"the error bound is {error}; give one between 0 and 0.5")


def majority_error(wrong: float, votes: int) -> float:
    """The chance that most of an odd number of votes are wrong, if each is with chance `wrong`."""
    if wrong == 0:
        return 0.0
    log_ways = (
        math.lgamma(votes + 1) - math.lgamma(n + 1) - math.lgamma(votes - n + 1) for n in range(votes + 1)
    )
    return sum(
        math.exp(ways + n * math.log(wrong) + (votes - n) * math.log1p(-wrong))
        for n, ways in enumerate(log_ways)
        if 2 * n > votes
    )


@functools.lru_cache(maxsize=256)
def votes_needed(wrong: float, error: float) -> int:
    """The fewest votes, an odd number so that there is no tie, whose majority errs within the bound."""
    return next(votes for votes in itertools.count(1, 2) if majority_error(wrong, votes) <= error)


def qubits_for(items: int) -> int:
    return (items - 1).bit_length()


@functools.lru_cache(maxsize=256)
def grover_iterations(qubits: int, error: float, noise: float = 0.0) -> tuple[int, ...]:
    """Iteration counts that, all told, miss with chance at most `error`, however many items are marked.

    With t of N marked, j iterations miss with chance cos^2((2j + 1) asin sqrt(t / N)), so no one
    count serves every t. A geometric ramp comes first, to find one of many cheaply (as in Boyer,
    Brassard, Hoyer and Tapp). Then, while some t is short of the bound, the run that helps it most
    for its cost is added. The bound is thus computed, not estimated, and the total is O(sqrt N).

    An oracle that overlooks a marked item with chance `noise` makes that t (1 - noise).
    """
    size = 1 << qubits
    angles = np.arcsin(np.sqrt(np.arange(1, size + 1) * (1 - noise) / size))
    counts = np.arange(int(math.pi / 4 * math.sqrt(size / (1 - noise))) + 2 if qubits else 1)

    def gain(iterations: object, angle: object) -> np.typing.NDArray[np.float64]:
        missed = np.cos((2 * np.asarray(iterations) + 1) * np.asarray(angle)) ** 2
        return np.asarray(-np.log(np.maximum(missed, 1e-24)), np.float64)

    runs = [0]
    while (following := max(runs[-1] + 1, int(runs[-1] * RAMP))) < len(counts) - 1:
        runs.append(following)
    short = -math.log(error) - np.sum([gain(j, angles) for j in runs], axis=0)
    while short[worst := int(np.argmax(short > 0))] > 0:
        runs.append(int(np.argmax(np.minimum(gain(counts, angles[worst]), short[worst]) / (counts + 1))))
        short -= gain(runs[-1], angles)
    return tuple(runs)
