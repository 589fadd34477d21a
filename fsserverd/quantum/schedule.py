"""How often to repeat things, derived from an error bound. No qiskit here."""

import functools
import itertools
import math

import numpy as np

RAMP = 1.6
SPANS = 32
"""With so many for each least angle in a right angle, the longest run turns only a little across one."""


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

    An oracle that overlooks a marked item with a chance of up to `noise` makes t anything from 1 - noise
    to N. The angles are then cut into narrow spans, and each span is judged by its worst point.
    """
    size = 1 << qubits
    if noise:
        least = math.asin(math.sqrt((1 - noise) / size))
        edges = np.linspace(least, math.pi / 2, math.ceil(SPANS * math.pi / 2 / least))
        angles = np.array([edges[:-1], edges[1:]])
    else:
        angles = np.array([np.arcsin(np.sqrt(np.arange(1, size + 1) / size))] * 2)
    counts = np.arange(int(math.pi / 4 * math.sqrt(size / (1 - noise))) + 2 if qubits else 1)

    def gain(iterations: object, span: np.typing.NDArray[np.float64]) -> np.typing.NDArray[np.float64]:
        low, high = ((2 * np.asarray(iterations) + 1) * end for end in span)
        at_the_ends = np.maximum(np.cos(low) ** 2, np.cos(high) ** 2)
        missed = np.where(low // math.pi == high // math.pi, at_the_ends, 1)
        return np.asarray(-np.log(np.maximum(missed, 1e-24)), np.float64)

    runs = [0]
    while (following := max(runs[-1] + 1, int(runs[-1] * RAMP))) < len(counts) - 1:
        runs.append(following)
    short = -math.log(error) - np.sum([gain(j, angles) for j in runs], axis=0)
    while short[worst := int(np.argmax(short > 0))] > 0:
        runs.append(int(np.argmax(np.minimum(gain(counts, angles[:, worst]), short[worst]) / (counts + 1))))
        short -= gain(runs[-1], angles)
    return tuple(runs)
