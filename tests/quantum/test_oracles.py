"""What reaches Aer for an LCP, and what is charged for it."""

import pytest

from fsserverd.quantum import QuantumTree, qlcp
from fsserverd.quantum.codes import DIGIT_BITS, Codes, spellings
from fsserverd.quantum.lcp import QuantumLcp
from fsserverd.quantum.simulator import Simulator
from tests.quantum.chance import near

searches = pytest.mark.parametrize("search", ["descent", "paper"])
errors = pytest.mark.parametrize("error", [1e-9, 1e-6, 1e-3, 0.3])


def gates_of(circuit, path):
    """The tables of the gates that carry one path's label."""
    gates = (each.operation for each in circuit.data if each.operation.label == path)
    return [[int(matrix[0, 1].real) for matrix in gate.params] for gate in gates]


@pytest.fixture
def sent(monkeypatch):
    """The circuits that Aer is given. It answers with zeros, which say that no mismatch was measured."""
    circuits = []
    monkeypatch.setattr(Simulator, "_run", lambda _, circuit, shots: circuits.append(circuit) or [0] * shots)
    return circuits


@searches
@errors
def test_a_paths_circuit_is_the_same_whatever_its_partner(search, error, sent):
    path, seen = ["usr", "lib", "py\udcff"], []
    for partner in (path, ["usr", "lib", "perl"], ["a", "b", "c"]):
        for pair, label in (((path, partner), "path A"), ((partner, path), "path B")):
            qlcp(*pair, error=error, seed=1, search=search)
            seen.append([gates_of(circuit, label) for circuit in sent])
            sent.clear()
    assert seen == [seen[0]] * 6
    assert any(any(table) for table in seen[0][0])


def test_a_paths_circuit_does_not_depend_on_the_paths_before_it():
    one, other = (QuantumLcp("descent", 1e-6, Simulator(1)) for _ in "ab")
    one.oracle("abc", "abd"), other.oracle("xyz", "zyx")
    assert gates_of(one.oracle("abc", "abc").circuit(0, 3, 1), "path A") == gates_of(
        other.oracle("abc", "abc").circuit(0, 3, 1), "path A"
    )


@searches
@errors
def test_a_mismatch_is_known_only_by_measuring_it(search, error, sent):
    assert qlcp("abcd", "axyz", error=error, seed=1, search=search).length == 4
    assert QuantumTree(search=search, error=error).lca_depth(tuple("abcd"), tuple("axyz")) == 4
    assert sent


@errors
def test_collisions_and_misses_together_stay_within_the_bound(error, monkeypatch):
    allowed = []
    lcp = QuantumLcp("descent", error, Simulator(1))
    search = lcp._search
    monkeypatch.setattr(lcp, "_search", lambda oracle, error: allowed.append(error) or search(oracle))
    lcp("a", "b")
    bits = (
        len(gates_of(lcp.oracle("a", "b").circuit(0, 1, 0), "path A")) * lcp.oracle("a", "b").states_an_item
    )
    assert allowed[0] + 2**-bits <= error * (1 + 1e-12)


@searches
def test_every_use_of_a_paths_oracle_is_charged(search, monkeypatch):
    uses, shot = [], Simulator.shot

    def counting(simulator, key, build, batch):
        circuit = build()
        uses.append(len(gates_of(circuit, "path A") + gates_of(circuit, "path B")) / DIGIT_BITS)
        return shot(simulator, key, build, batch)

    monkeypatch.setattr(Simulator, "shot", counting)
    tree = QuantumTree(search=search, seed=1)
    assert tree.lca_depth(tuple("abcde"), tuple("abcxy")) == 3
    assert tree.lca_depth(tuple("pq"), tuple("pr")) == 1
    assert tree.work()["path_oracle_calls"] == sum(uses) > 2 * tree.work()["oracle_queries"]
    assert tree.work()["classical_reads"] == 2 * 4 + 2 * 2


def test_two_names_collide_as_often_as_is_allowed_for_and_no_more():
    keys = 20_000
    codes = [Codes(key.to_bytes(16), 0.1) for key in range(keys)]
    assert codes[0].collision_chance == 2**-DIGIT_BITS
    collisions = sum(each.of([b"lib"]) == each.of([b"lic"]) for each in codes)
    assert near(collisions, keys, codes[0].collision_chance)


def test_names_are_spelt_alike_exactly_when_they_are_equal():
    names = ["1", b"1", 1, 1.0, -1, -2, (1,), None, "\xe9", "\udcc3\udca9", "", b""]
    first, second = spellings(names, names)
    assert [[a == b for a in first] for b in second] == [[a == b for a in names] for b in names]
