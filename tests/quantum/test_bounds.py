"""The error bounds and the charges, held against oracles that are as bad as they are allowed to be.

Real circuits beat their bounds by a wide margin, which would hide a missing vote or union bound.
"""

import random

import pytest

from fsserverd.quantum import NoisyOracle, OneSidedOracle, find_first_advanced, qlcp
from fsserverd.quantum.oracles import MismatchOracle, Oracle
from tests.quantum.chance import within_bound


class Worst(Oracle):
    """Misses with exactly the chance that a search allows it."""

    def __init__(self, size, marked):
        super().__init__(size)
        self.marked, self.random = marked, random.Random(1)

    def efforts(self, length, error):
        return [error]

    def attempt(self, low, high, effort):
        inside = range(max(low, self.marked.start), min(high, self.marked.stop))
        return self.random.choice(inside) if inside and self.random.random() >= effort else None


@pytest.mark.parametrize(
    ("search", "error", "a", "b", "trials"),
    [
        ("paper", 1e-4, "ab", "xb", 2000),  # one pass errs a hundred times as often, so it takes the votes
        ("descent", 0.05, "a" * 128, "b" * 128, 1000),  # five searches on the way down can each miss
    ],
    ids=["paper", "descent"],
)
def test_an_lcp_keeps_its_bound_when_each_search_barely_keeps_its_own(
    search, error, a, b, trials, monkeypatch
):
    worst = Worst(len(a), range(sum(map(str.__ne__, a, b))))
    monkeypatch.setattr(MismatchOracle, "efforts", worst.efforts)
    monkeypatch.setattr(MismatchOracle, "attempt", worst.attempt)
    wrong = sum(qlcp(a, b, error=error, search=search).length != 0 for _ in range(trials))
    assert within_bound(wrong, trials, error)


@pytest.mark.parametrize("marked", [range(2, 40), range(63, 64)])
def test_find_first_advanced_keeps_its_bound_too(marked):
    oracle = Worst(64, marked)
    wrong = sum(find_first_advanced(oracle, error=1e-3).index != marked.start for _ in range(1000))
    assert within_bound(wrong, 1000, 1e-3)


@pytest.mark.parametrize("kind", [NoisyOracle, OneSidedOracle])
@pytest.mark.parametrize("effort", range(3))
def test_a_noisy_attempt_is_charged_for_each_evaluation_in_its_circuit(kind, effort):
    oracle = kind(2, {1}, seed=1)
    oracle.attempt(0, 2, effort)
    # With one index qubit and item 1 marked, an evaluation is the only use of a two-qubit X.
    assert oracle.queries == oracle.circuit(0, 2, effort).count_ops()["cx"]
