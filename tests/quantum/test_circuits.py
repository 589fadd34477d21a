import itertools
import math
from collections import Counter

import numpy as np
import pytest
from qiskit_aer import AerSimulator

from fsserverd.quantum import ExactOracle, NoisyOracle, OneSidedOracle, RotationModel, circuits, schedule
from fsserverd.quantum.voting import flagged
from tests.quantum.chance import near


def state_after(circuit, start=0):
    """By Aer, from a basis state."""
    whole = circuit.copy_empty_like()
    whole.set_statevector(np.eye(1 << circuit.num_qubits)[start])
    whole.compose(circuit, inplace=True)
    whole.save_statevector()
    return np.asarray(AerSimulator(method="statevector").run(whole).result().get_statevector())


def unitary(circuit):
    return np.transpose([state_after(circuit, start) for start in range(1 << circuit.num_qubits)])


def xoring(values, index_qubits, value_qubits):
    size = 1 << index_qubits
    matrix = np.zeros((size << value_qubits, size << value_qubits))
    for i, z in itertools.product(range(size), range(1 << value_qubits)):
        matrix[i + size * (z ^ (values[i] if i < len(values) else 0)), i + size * z] = 1
    return matrix


@pytest.mark.parametrize("values", [(5,), (0, 7), (3, 0, 6), (1, 2, 3, 4, 5, 6, 7)])
def test_the_oracles_unitary_xors_each_components_code(values):
    qubits, bits = schedule.qubits_for(len(values)), tuple(value & 1 for value in values)
    assert np.allclose(unitary(circuits.lookup(values, qubits, 3, "a")), xoring(values, qubits, 3))
    assert np.allclose(unitary(circuits.marker(bits, qubits)), xoring(bits, qubits, 1))


def test_a_grover_step_marks_mismatches_and_returns_the_work_qubits_to_zero():
    lookups = [circuits.lookup(values, 2, 3, "a") for values in ((5, 1, 7, 2), (5, 1, 3, 2))]
    circuit = circuits.grover(lookups, 2, iterations=1).remove_final_measurements(inplace=False)
    for lookup in lookups:  # undo the closing check
        circuit.compose(lookup, inplace=True)
    assert abs(state_after(circuit)[2]) == pytest.approx(1)  # index 2, and a value of zero


@pytest.mark.parametrize(("size", "marked"), [(4, {0, 1, 3}), (8, {5}), (13, {2, 12}), (64, {9, 40, 41})])
def test_aer_and_the_rotation_model_both_follow_the_formula(size, marked):
    angle = math.asin(math.sqrt(len(marked) / (1 << schedule.qubits_for(size))))
    for kind, iterations in itertools.product((ExactOracle, RotationModel), range(4)):
        oracle = kind(size, marked, seed=iterations)
        found = Counter(oracle.attempt(0, size, iterations) for _ in range(600))
        assert found.keys() <= {None, *marked}
        assert all(
            near(found[item], 600, math.sin((2 * iterations + 1) * angle) ** 2 / len(marked))
            for item in marked
        )
        assert oracle.queries == 600 * (iterations + 1)


@pytest.mark.parametrize(("size", "marked"), [(1, {0}), (8, ()), (8, {5}), (13, {2, 12})])
def test_a_one_sided_oracle_overlooks_marks_as_the_formula_says_and_makes_none_up(size, marked):
    angle = math.asin(math.sqrt(0.7 * len(marked) / (1 << schedule.qubits_for(size))))
    for iterations in range(3):
        on_aer, model = OneSidedOracle(size, marked, 0.3, seed=1), RotationModel(size, marked, 1, noise=0.3)
        for oracle in (on_aer, model):
            found = [oracle.attempt(0, size, iterations) for _ in range(600)]
            assert set(found) <= {None, *marked}
            assert near(600 - found.count(None), 600, math.sin((2 * iterations + 1) * angle) ** 2)
        assert on_aer.queries == model.queries


def test_each_job_has_a_fresh_seed_and_a_seed_repeats_them_all():
    first, second = (
        [oracle.attempt(0, 8, 0) for _ in range(128)]
        for oracle in (ExactOracle(8, range(8), 1) for _ in "ab")
    )
    assert first == second
    assert Counter(first[:64]) != Counter(first[64:])


@pytest.mark.parametrize(("size", "rounds"), [(4, 1), (4, 2), (32, 0), (32, 1), (32, 2)])
def test_the_bounded_error_circuit_matches_its_analysis(size, rounds):
    oracle = NoisyOracle(size, {3}, noise=0.1, seed=1)
    true, false = flagged(schedule.qubits_for(size), 1, 0.1, rounds)
    for each in (oracle, model := RotationModel(size, {3}, 1, noise=0.1, two_sided=True)):
        found = Counter(each.attempt(0, size, rounds) for _ in range(2000))
        assert near(found[3], 2000, true)
        assert near(found[None], 2000, 1 - true - false)
    assert (model.queries, model.efforts(size, 0.01)) == (oracle.queries, oracle.efforts(size, 0.01))


def test_the_model_and_the_circuit_mark_the_same_items_falsely():
    chances = {1: 0.3 / 8, 2: 0.7 / 8, 3: 0.3 / 8, 4: 0.7 / 8, 5: 0.3 / 8}
    for oracle in (
        NoisyOracle(7, {0, 2, 4}, 0.3, 1),
        RotationModel(7, {0, 2, 4}, 1, noise=0.3, two_sided=True),
    ):
        found = Counter(oracle.attempt(1, 6, 0) for _ in range(4000))
        assert found.keys() == {None, *chances}
        assert all(near(found[index], 4000, chance) for index, chance in chances.items())


def test_two_rounds_suit_32_items_and_overshoot_4():
    assert flagged(5, 1, 0.1, 2)[0] == pytest.approx(0.91, abs=0.01)
    assert flagged(2, 1, 0.1, 2)[0] < flagged(2, 1, 0.1, 1)[0]


@pytest.mark.parametrize("qubits", range(11))
def test_the_schedule_meets_its_bound_for_every_number_of_marked_items(qubits):
    runs, size = schedule.grover_iterations(qubits, 1e-6), 1 << qubits
    for marked in range(1, size + 1):
        assert (
            math.prod(math.cos((2 * j + 1) * math.asin(math.sqrt(marked / size))) ** 2 for j in runs) <= 1e-6
        )
