import random
from pathlib import Path

import pytest

from fsserverd import InodeTree, KServer, Move, PathTree
from fsserverd.base import paths
from fsserverd.kserver.engine import restore, snapshot
from fsserverd.trees import ancestry
from tests.known import CASES, TRACES, edges_between, random_path, trace_nodes

ALGORITHMS = ["stepwise", "paper", "virtual-tree"]
POLICIES = ["dc", "lazy-dc", "greedy", "lru"]
trees = pytest.mark.parametrize(
    "make_tree",
    [lambda _: PathTree(), InodeTree.from_paths, lambda _: InodeTree()],
    ids=["lcp", "inode", "inode-grown"],
)


@trees
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_known_case(make_tree, algorithm):
    for case in CASES:
        tree = make_tree(case["start"] + case["requests"])
        engine = KServer(start=case["start"], tree=tree, algorithm=algorithm)
        assert [engine.request(path).cost for path in case["requests"]] == case["costs"]
        assert engine.servers == case["servers"]


@trees
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("name", TRACES)
def test_every_real_trace(make_tree, algorithm, name):
    nodes, expected = trace_nodes(name), TRACES[name]
    engine = KServer(8, tree=make_tree(nodes), algorithm=algorithm)
    for node in nodes:
        engine.request(node)
    assert (engine.requests, engine.cost) == (expected["requests"], expected["cost"])
    assert engine.servers == expected["servers"]


@pytest.mark.parametrize("policy", ["dc", "lazy-dc"])
@pytest.mark.parametrize("seed", range(20))
def test_all_algorithms_and_trees_agree_while_the_tree_changes(seed, policy, monkeypatch):
    monkeypatch.setattr(ancestry, "MIN_CHANGES_TO_REBUILD", 8)
    rng = random.Random(seed)
    start = [random_path(rng) for _ in range(rng.choice([1, 2, 3, 8, 20]))]
    engines = [KServer(start=start, policy=policy, algorithm="stepwise")] + [
        KServer(start=start, tree=tree, policy=policy, algorithm=algorithm)
        for algorithm in ALGORITHMS[1:]
        for tree in (PathTree(), InodeTree.from_paths(start))
    ]
    for _ in range(150):
        path, other, roll = random_path(rng, 6), random_path(rng, 3), rng.random()
        if roll < 0.15 and not paths.within(path, other) and not paths.within(other, path):
            results = [engine.rename(other, path) for engine in engines]
        elif roll > 0.92:
            results = [engine.remove(other) for engine in engines]
        else:
            results = [engine.request(path) for engine in engines]
        assert results == results[:1] * len(engines)
        assert all(engine.servers == engines[0].servers for engine in engines)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_policy_serves_the_request_and_reports_true_distances(policy):
    rng = random.Random(1)
    engine = KServer(4, policy=policy)
    for _ in range(500):
        path, before = random_path(rng), engine.servers
        served = engine.request(path)
        assert engine.servers[served.server] == path
        assert served.cost == sum(map(edges_between, before, engine.servers))


def test_lazy_double_coverage_moves_one_server_and_never_costs_more():
    for seed in range(30):
        rng = random.Random(seed)
        eager, lazy = KServer(4), KServer(4, policy="lazy-dc")
        for path in [random_path(rng) for _ in range(100)]:
            eager.request(path)
            assert len(lazy.request(path).moves) <= 1
            assert lazy.cost <= eager.cost


@pytest.mark.parametrize(("policy", "moved"), [("greedy", 0), ("lru", 1)])
def test_greedy_sends_the_nearest_and_lru_the_stalest(policy, moved):
    engine = KServer(start=["/a", "/b"], policy=policy)
    engine.request("/a")
    assert engine.request("/a/x").server == moved


@pytest.mark.parametrize("policy", POLICIES)
def test_a_restored_engine_carries_on_identically(policy):
    rng = random.Random(2)
    engine = KServer(4, policy=policy)
    for _ in range(200):
        twin, path = restore(snapshot(engine)), random_path(rng)
        assert twin.request(path) == engine.request(path)
        assert snapshot(twin) == snapshot(engine)


def test_servers_follow_a_rename_and_leave_a_deleted_directory_at_no_cost():
    engine = KServer(start=["/a/b/c", "/ab"])
    engine.rename("/a", "/z")
    assert engine.servers == ["/z/b/c", "/ab"]
    assert engine.remove("/z/b") == (Move(0, "/z/b/c", "/z", 2),)
    assert engine.cost == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: KServer(0), "k of 1 or more"),
        (lambda: KServer(policy="best"), "choose dc"),
        (lambda: KServer().request("src"), "not an absolute path"),
        (lambda: KServer().rename("/a", "/a/b"), "inside the other"),
    ],
)
def test_misuse_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_path_object_does_as_well_as_text():
    engine = KServer(2, root=Path("/a"))
    assert [engine.request(path).cost for path in (Path("/a/b"), "/a/b")] == [1, 0]
    engine.rename(Path("/a/b"), Path("/a/c"))
    assert engine.servers == KServer(start=[Path("/a/c"), "/a"]).servers == ["/a/c", "/a"]
    assert engine.remove(Path("/a/c"))[0].target == "/a"


@pytest.mark.parametrize("value", [3, None])
def test_what_is_no_path_is_refused_and_not_counted(value):
    engine = KServer()
    with pytest.raises(ValueError, match=f"{value} is not a path"):
        engine.request(value)
    assert engine.requests == 0
