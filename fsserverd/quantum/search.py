"""The searches of the paper's section 4. `docs/quantum.md` lists where they depart from it.

Each returns the right answer with chance at least 1 - `error`, and the queries that it made.
"""

import functools
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from fsserverd.quantum.oracles import Oracle
from fsserverd.quantum.schedule import check_error, votes_needed

T = TypeVar("T")

STEP_ERROR = 0.06
"""What one test inside the binary search is boosted to."""
PASS_ERROR = 0.014
"""One pass of it then errs less often than this: the sum over u of a wrong majority of 2u + 1."""


@dataclass(frozen=True)
class Found:
    index: int | None
    queries: int


def grover_search(oracle: Oracle, *, error: float = 0.02) -> Found:
    """Some marked item, when their number is unknown, in O(sqrt m) queries. It never gives a false one."""
    if oracle.marks_falsely:
        raise ValueError("Grover's search needs an oracle that never marks falsely; use bounded_error_search")
    return _counted(oracle, error, lambda: _any_marked(oracle, 0, oracle.size, error))


def bounded_error_search(oracle: Oracle, *, error: float = 0.02) -> Found:
    """Some marked item of a `NoisyOracle`, by Hoyer, Mosca and de Wolf: the paper's GroverTwoSided."""
    return _counted(oracle, error, lambda: _any_marked(oracle, 0, oracle.size, error))


def binary_search(
    size: int, any_marked: Callable[[int, int], bool], *, noise: float, error: float = 0.02
) -> Found:
    """The first marked item, given a test of [low, high) that is wrong with chance `noise` < 1/2, either way.

    A query is a call of the test. Later steps are repeated more, which costs little because their
    intervals are short: if a test costs T(length) = length^a, the search costs O(T(size)).
    """
    check_error(error)
    if not 0 <= noise < 0.5:
        raise ValueError(f"the noise is {noise}; give a chance from 0 to just under 0.5")
    boost, calls = votes_needed(noise, STEP_ERROR), 0

    def counted(low: int, high: int) -> bool:
        nonlocal calls
        calls += 1
        return bool(any_marked(low, high))

    def boosted(low: int, high: int) -> bool:
        return _majority(functools.partial(counted, low, high), boost)

    index = _majority(functools.partial(_bisect, size, boosted), votes_needed(PASS_ERROR, error))
    return Found(index, calls)


def find_first(oracle: Oracle, *, error: float = 0.02) -> Found:
    """The paper's FindFirst: the first marked item in O(sqrt m) queries, with an exact or a noisy oracle."""
    return _counted(oracle, error, lambda: _first_marked(oracle, oracle.size, error))


def find_first_advanced(oracle: Oracle, *, error: float = 0.02) -> Found:
    """The paper's FindFirstAdvanced: an expected O(sqrt x) queries if the first marked item is at x.

    That holds for an exact oracle and for one with one-sided error. One that can mark falsely must be
    doubted in each of log m intervals, and its cost then grows with m.
    """

    def search() -> int | None:
        # If no mark is false, a miss only delays the find, except in the last, whole interval.
        doubtful = oracle.marks_falsely
        strict = error / 2 / (oracle.size.bit_length() + 1 if doubtful else 1)
        end = 0
        while end < oracle.size:
            end = min(oracle.size, max(1, 2 * end))
            step = strict if doubtful or end == oracle.size else STEP_ERROR
            if (witness := _any_marked(oracle, 0, end, step)) is not None:
                earlier = _first_marked(oracle, witness, error / 2)
                return witness if earlier is None else earlier
        return None

    return _counted(oracle, error, search)


def descend(oracle: Oracle, *, error: float = 0.02) -> Found:
    """The first marked item by Durr and Hoyer's descent: search below the last find until there is none.

    It too takes O(sqrt m) queries, and far fewer than `find_first`.
    """

    def search() -> int | None:
        # A find is uniform among the marked states, so of N states, 1 + ln N searches can miss, on average.
        each = error / (2 + math.log(max(1, oracle.size * oracle.states_an_item)))
        first, end = None, oracle.size
        while (found := _any_marked(oracle, 0, end, each)) is not None:
            first = end = found
        return first

    return _counted(oracle, error, search)


def _counted(oracle: Oracle, error: float, search: Callable[[], int | None]) -> Found:
    check_error(error)
    before = oracle.queries
    index = search()
    return Found(index, oracle.queries - before)


def _majority(vote: Callable[[], T], votes: int) -> T:
    """Voting stops as soon as the outcome is certain."""
    tally: Counter[T] = Counter()
    for _ in range(votes):
        answer = vote()
        tally[answer] += 1
        if 2 * tally[answer] > votes:
            return answer
    return tally.most_common(1)[0][0]


def _is_marked(oracle: Oracle, index: int, error: float) -> bool:
    if not oracle.marks_falsely:
        return _any_marked(oracle, index, index + 1, error) is not None
    return _majority(
        lambda: oracle.attempt(index, index + 1, 0) is not None, votes_needed(oracle.noise, error)
    )


def _any_marked(oracle: Oracle, low: int, high: int, error: float) -> int | None:
    if low >= high:
        return None
    # If marks can be false, half of the bound is for missing, and half for checking what is measured.
    doubtful = oracle.marks_falsely
    efforts = oracle.efforts(high - low, error / 2 if doubtful else error)
    for effort in efforts:
        index = oracle.attempt(low, high, effort)
        if index is not None and (not doubtful or _is_marked(oracle, index, error / 2 / len(efforts))):
            return index
    return None


def _bisect(size: int, any_marked: Callable[[int, int], bool]) -> int | None:
    low, high, step = 0, size, 1
    while low < high:
        middle = (low + high) // 2
        if _majority(functools.partial(any_marked, low, middle + 1), 2 * step + 1):
            high = middle
        else:
            low = middle + 1
        step += 1
    return low if low < size else None


def _first_marked(oracle: Oracle, size: int, error: float) -> int | None:
    def any_marked(low: int, high: int) -> bool:
        return _any_marked(oracle, low, high, STEP_ERROR) is not None

    index = _majority(functools.partial(_bisect, size, any_marked), votes_needed(PASS_ERROR, 0.9 * error))
    return index if index is not None and _is_marked(oracle, index, 0.1 * error) else None
