import math
import random

import pytest

from fsserverd.quantum import (
    ExactOracle,
    NoisyOracle,
    OneSidedOracle,
    RotationModel,
    binary_search,
    bounded_error_search,
    descend,
    find_first,
    find_first_advanced,
    grover_search,
    schedule,
    search,
)
from tests.quantum.chance import within_bound

FIRSTS = [find_first, find_first_advanced, descend]


def some_marked(rng, size):
    return set(rng.sample(range(size), min(size, rng.choice([0, 1, 1, 2, size // 2]))))


@pytest.mark.parametrize("find", FIRSTS)
@pytest.mark.parametrize(
    ("size", "marked"), [(0, ()), (1, ()), (1, {0}), (2, {1}), (4, {1, 2, 3}), (8, ()), (8, {3}), (21, {20})]
)
@pytest.mark.parametrize("kind", [ExactOracle, OneSidedOracle])
def test_the_first_marked_item_on_aer(kind, find, size, marked):
    oracle = kind(size, marked, seed=1)
    found = find(oracle, error=1e-6)
    assert (found.index, found.queries) == (min(marked, default=None), oracle.queries)
    assert bool(oracle.simulator.circuits) == bool(size)


def test_grover_finds_one_of_3_in_4_where_one_fixed_iteration_never_does():
    oracle = ExactOracle(4, {0, 1, 2}, seed=1)
    assert {oracle.attempt(0, 4, 1) for _ in range(100)} == {None}
    assert {grover_search(oracle, error=1e-6).index for _ in range(100)} == {0, 1, 2}


@pytest.mark.parametrize("find", [find_first, find_first_advanced])
def test_a_miss_never_comes_back_as_an_unmarked_index(find):
    class Unlucky(RotationModel):
        def attempt(self, low, high, effort):
            return super().attempt(low, high, effort) if self._random.random() < 0.5 else None

    assert {find(Unlucky(8, {3}, seed)).index for seed in range(300)} == {3, None}


@pytest.mark.parametrize("find", FIRSTS)
@pytest.mark.parametrize("error", [0.2, 0.02])
@pytest.mark.parametrize("noise", [0, 0.4])
def test_error_rates_with_exact_and_one_sided_oracles(find, error, noise):
    rng, wrong = random.Random(1), 0
    for seed in range(1000):
        marked = some_marked(rng, size := rng.randint(1, 70))
        wrong += find(RotationModel(size, marked, seed, noise=noise), error=error).index != min(
            marked, default=None
        )
    assert within_bound(wrong, 1000, error)


@pytest.mark.parametrize("find", [*FIRSTS, bounded_error_search])
@pytest.mark.parametrize(("noise", "marked"), [(0.1, ()), (0.1, {5}), (0.25, {2, 6})])
def test_error_rates_with_noisy_oracles_on_aer(find, noise, marked):
    oracle = NoisyOracle(8, marked, noise, seed=1)
    right = (marked if find is bounded_error_search else sorted(marked)[:1]) or [None]
    assert within_bound(sum(find(oracle, error=0.05).index not in right for _ in range(60)), 60, 0.05)


@pytest.mark.parametrize("noise", [0, 0.06, 0.1, 0.2, 0.4])
def test_binary_search_with_two_sided_errors(noise):
    """As printed, the paper's search fails a third of the time at 0.1, and 62% of it at 0.2."""
    rng, wrong = random.Random(1), 0
    for _ in range(1500):
        marked, calls = some_marked(rng, 8), []

        def any_marked(low, high, marked=marked, calls=calls):
            calls.append((low, high))
            return any(low <= item < high for item in marked) != (rng.random() < noise)

        found = binary_search(8, any_marked, noise=noise)
        assert found.queries == len(calls)
        wrong += found.index != min(marked, default=None)
    assert within_bound(wrong, 1500, 0.02 if noise else 0)


def test_the_stated_error_of_one_pass_is_a_true_bound():
    assert (
        sum(schedule.majority_error(search.STEP_ERROR, 2 * u + 1) for u in range(1, 65)) < search.PASS_ERROR
    )


@pytest.mark.parametrize("size", [256, 4096])
def test_descent_takes_at_most_8_root_m_queries(size):
    rng = random.Random(1)
    queries = [
        descend(RotationModel(size, {rng.randrange(size)}, seed), error=1e-6).queries for seed in range(200)
    ]
    assert sum(queries) / 200 <= 8 * math.sqrt(size)


@pytest.mark.parametrize("kind", [ExactOracle, OneSidedOracle])
def test_find_first_advanced_costs_the_same_however_long_the_tail(kind):
    short, long = (find_first_advanced(kind(size, {5}, seed=1)) for size in (64, 65_536))
    assert short == long


def test_find_first_advanced_takes_root_x_queries_of_a_one_sided_oracle():
    def mean_queries(x):
        oracles = (RotationModel(1 << 19, {x - 1}, seed, noise=0.25) for seed in range(40))
        return sum(find_first_advanced(oracle).queries for oracle in oracles) / 40

    assert math.log(mean_queries(1 << 14) / mean_queries(1 << 8), 1 << 6) == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: grover_search(NoisyOracle(4, ())), "bounded_error_search"),
        (lambda: NoisyOracle(1000, ()), "limit is 64"),
        (lambda: ExactOracle(4, {4}), "outside 0 to 3"),
        (lambda: find_first(ExactOracle(4, ()), error=0), "error bound"),
        (lambda: binary_search(4, max, noise=0.5), "under 0.5"),
    ],
)
def test_misuse_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
