"""The error bounds and the charges, held against oracles that are as bad as they are allowed to be.

Real circuits beat their bounds by a wide margin, which would hide a missing vote or union bound.
"""

import itertools
import math
import random

import numpy as np
import pytest

from fsserverd import KServer
from fsserverd.quantum import (
    NoisyOracle,
    OneSidedOracle,
    QuantumTree,
    RotationModel,
    find_first,
    find_first_advanced,
    qlcp,
)
from fsserverd.quantum.lcp import QuantumLcp
from fsserverd.quantum.oracles import MismatchOracle, Oracle
from fsserverd.quantum.simulator import Simulator
from fsserverd.quantum.voting import flagged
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


@pytest.mark.parametrize("declared", [0.1, 0.25, 0.4])
@pytest.mark.parametrize("size", [1, 2, 4, 8, 64, 1000])
def test_a_one_sided_search_keeps_its_bound_with_less_noise_than_was_declared(size, declared):
    runs, states = OneSidedOracle(size, (), declared).efforts(size, 1e-6), 1 << (size - 1).bit_length()
    shares = np.outer(np.arange(1, size + 1) / states, 1 - np.linspace(0, declared, 101))
    missed = np.prod([np.cos((2 * j + 1) * np.arcsin(np.sqrt(shares))) ** 2 for j in runs], axis=0)
    assert missed.max() <= 1e-6


@pytest.mark.parametrize("qubits", range(7))
def test_a_two_sided_search_does_too(qubits):
    runs = NoisyOracle(1 << qubits, (), 0.2).efforts(1 << qubits, 1e-3)
    for marked, noise in itertools.product(range(1, (1 << qubits) + 1), (0, 0.013, 0.11, 0.2)):
        chances = {rounds: flagged(qubits, marked, noise, rounds)[0] for rounds in set(runs)}
        assert math.prod(1 - chances[rounds] for rounds in runs) <= 1e-3


def test_a_schedule_that_was_checked_on_a_grid_holds_for_every_number_marked():
    runs = RotationModel(1 << 16, (), noise=0.1, two_sided=True).efforts(1 << 16, 1e-3)
    for noise in (0, 0.013, 0.1):
        missed = [1 - flagged(16, np.arange(1, 1 + (1 << 16)), noise, rounds)[0] for rounds in runs]
        assert np.prod(missed, axis=0).max() <= 1e-3


def test_find_first_keeps_its_bound_under_two_sided_errors_in_about_the_root_of_the_queries():
    queries = {}
    for size in (1 << 10, 1 << 16):
        places = random.Random(size).choices(range(size), k=40)
        found = [
            find_first(RotationModel(size, {at, size - 1}, at, noise=0.1, two_sided=True)) for at in places
        ]
        assert within_bound(sum(each.index != at for each, at in zip(found, places, strict=True)), 40, 0.02)
        queries[size] = sum(each.queries for each in found)
    assert 64**0.4 < queries[1 << 16] / queries[1 << 10] < 64**0.65


def test_names_that_collide_under_one_key_are_told_apart_under_the_next():
    lcp, names = QuantumLcp("descent", 0.4, Simulator(1)), [str(number) for number in range(100)]
    a, b = next(pair for pair in itertools.combinations(names, 2) if lcp(pair[:1], pair[1:]).length)
    assert sum(lcp([a], [b]).length for _ in range(20)) < 10


def test_a_pair_that_collided_for_good_costs_what_it_should():
    assert KServer(start=["/d379/x"], tree=QuantumTree(seed=1)).request("/d1329/x").cost == 4


def test_the_key_comes_from_the_seed():
    def codes(seed):
        return QuantumLcp("descent", 1e-6, Simulator(seed)).oracle("ab", "ab")._paths

    assert codes(1) == codes(1) != codes(2)


def test_a_tree_works_harder_for_a_tighter_bound():
    def queries(error):
        tree = QuantumTree(error=error, seed=1)
        assert tree.lca_depth(tuple("abcd"), tuple("abcde")) == 4
        return tree.work()["oracle_queries"]

    assert queries(1e-2) < queries(1e-6) < queries(1e-12)
