"""The analysis of Hoyer, Mosca and de Wolf's search, whose circuit is in `noisy.py`. No qiskit here."""

import functools
import itertools

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsserverd.quantum import schedule

NOISE_LEVELS = 33
COUNTS_CHECKED = 2048
"""A schedule is checked for each number of marked items up to this, and for as many larger ones. Those are
spaced geometrically, since a round multiplies the marked share."""

_Chances = NDArray[np.float64]


def votes_in(rounds: int) -> range:
    """The size of each round's majority."""
    return range(5, 5 + 2 * rounds, 2)


def queries_in(rounds: int) -> int:
    return functools.reduce(lambda so_far, votes: 3 * so_far + votes, votes_in(rounds), 1)


def flagged(qubits: int, marked: ArrayLike, noise: float, rounds: int) -> tuple[_Chances, _Chances]:
    """The exact chances of measuring the flag set with a marked index, and with another."""
    share = np.asarray(marked, np.float64) / (1 << qubits)
    true, false = share * (1 - noise), (1 - share) * noise
    for votes in votes_in(rounds):
        growth, wrong = (3 - 4 * (true + false)) ** 2, schedule.majority_error(noise, votes)
        true, false = true * growth * (1 - wrong), false * growth * wrong
    return true, false


@functools.lru_cache(maxsize=256)
def rounds_to_try(qubits: int, noise: float, error: float) -> tuple[int, ...]:
    """Each depth in turn, since too many rounds overshoot, until every number marked meets the bound.

    Less noise overshoots more, so that is checked at levels from none up to `noise`.
    """
    size, levels = 1 << qubits, np.linspace(0, noise, NOISE_LEVELS)
    counts = np.union1d(
        np.arange(1, min(size, COUNTS_CHECKED) + 1), np.geomspace(1, size, COUNTS_CHECKED).round()
    )
    depths = [rounds for rounds in range(qubits + 1) if 9**rounds <= 3 * size]
    misses = {
        rounds: 1 - np.array([flagged(qubits, counts, level, rounds)[0] for level in levels])
        for rounds in depths
    }
    missed, runs = np.ones_like(misses[0]), []
    for rounds in itertools.cycle(depths):
        if missed.max() <= error:
            break
        runs.append(rounds)
        missed *= misses[rounds]
    return tuple(runs)
