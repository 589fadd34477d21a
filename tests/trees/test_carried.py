import random

import pytest

from fsserverd import InodeTree, KServer, PathTree
from fsserverd.trees.carried import LIFETIME, CarriedLcas
from tests.known import TRACES, random_path, trace_nodes


class Counting(PathTree):
    """Like an unlucky QLCP, it can miss a mismatch."""

    def __init__(self, lie=lambda: False):
        self.calls, self.lie = 0, lie

    def lca_depth(self, a, b):
        self.calls += 1
        return min(len(a), len(b)) if self.lie() else super().lca_depth(a, b)


@pytest.mark.parametrize("inner", [PathTree, InodeTree])
@pytest.mark.parametrize("k", [2, 8, 80])
def test_any_tree_gives_the_same_moves_through_it(inner, k):
    rng, plain, carried = random.Random(k), KServer(k), KServer(k, tree=CarriedLcas(inner()))
    for path in [random_path(rng, 7) for _ in range(400)]:
        assert carried.request(path) == plain.request(path)


def test_a_search_is_spared_the_prefix_that_earlier_answers_vouch_for():
    asked = []

    def lca_from(a, b, floor):
        asked.append((floor, PathTree().lca_depth(a, b)))
        return asked[-1][1]

    engine = KServer(8, tree=CarriedLcas(PathTree(), lca_from))
    for node in trace_nodes("import-scipy"):
        engine.request(node)
    assert all(floor <= depth for floor, depth in asked)
    assert sum(floor for floor, _ in asked) > sum(depth for _, depth in asked) / 2


def test_a_moving_request_asks_for_fewer_than_two_lcas_on_a_real_trace():
    engine = KServer(8, tree=CarriedLcas(tree := Counting()))
    moving = sum(bool(engine.request(node).moves) for node in trace_nodes("import-scipy"))
    assert engine.cost == TRACES["import-scipy"]["cost"]
    assert tree.calls < 2 * moving


def test_wrong_answers_leave_every_server_on_the_tree_and_every_request_served():
    rng, seen = random.Random(0), {"/"}
    engine = KServer(6, tree=CarriedLcas(Counting(lambda: rng.random() < 0.3)))
    for path in [random_path(rng, 6, "abcdef") for _ in range(2000)]:
        seen.update(path[:end] for end in range(2, len(path) + 1, 2))
        served = engine.request(path)
        assert engine.servers[served.server] == path
        assert set(engine.servers) <= seen
        assert all(move.distance >= 0 for move in served.moves)


def test_a_wrong_answer_does_not_persist():
    lies = iter([True])
    tree = CarriedLcas(Counting(lambda: next(lies, False)))
    answers = [tree.lca_depth(("a", "x"), ("b", "x")) for _ in range(LIFETIME)]
    assert (answers[0], answers[-1]) == (2, 0)
