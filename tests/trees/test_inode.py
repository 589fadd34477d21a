import random

import numpy as np
import pytest

from fsserverd import InodeTree
from fsserverd.trees.ancestry import Ancestry


def way_up(parent, node):
    way = [node]
    while way[-1]:
        way.append(parent[way[-1]])
    return way[::-1]


@pytest.mark.parametrize("seed", range(12))
def test_ancestry_matches_walking_up_through_adds_moves_and_removes(seed):
    rng = random.Random(seed)
    reach = rng.choice([2, 1000])
    parent = {0: 0} | {v: rng.randrange(max(0, v - reach), v) for v in range(1, rng.choice([1, 2, 120]))}
    tree = Ancestry(np.array(list(parent.values()), np.int32))
    for _ in range(900):
        a, b, roll = rng.choice([*parent]), rng.choice([*parent]), rng.random()
        way_a, way_b = way_up(parent, a), way_up(parent, b)
        assert tree.lca_depth(a, b) == len(set(way_a) & set(way_b)) - 1
        depth = rng.randrange(len(way_a))
        assert (tree.depth(a), tree.ancestor(a, depth)) == (len(way_a) - 1, way_a[depth])
        if roll < 0.6:
            parent[tree.add(a)] = a
        elif roll < 0.8 and a not in way_b:
            tree.move(a, b)
            parent[a] = b
        elif roll > 0.95 and a:
            tree.remove(a)
            parent = {v: p for v, p in parent.items() if a not in way_up(parent, v)}
    assert sorted(tree.subtree(0)) == sorted(parent)
    assert 1 <= tree.rebuilds < 20


def test_depth_has_no_recursion_limit():
    deep = "/d" * 20_000
    for tree in (InodeTree.from_paths([deep]), InodeTree()):
        assert tree.lca_depth(tree.node(deep), tree.node("/d" * 15_000 + "/e")) == 15_000
        assert tree.path(tree.ancestor(tree.node(deep), 3)) == "/d/d/d"


def test_a_scanned_directory_keeps_its_node_through_a_rename(tmp_path):
    (tmp_path / "a/b").mkdir(parents=True)
    (tmp_path / "a/loop").symlink_to(tmp_path)
    stat = (tmp_path / "a/b").stat()
    tree = InodeTree.scan(tmp_path)
    assert len(tree) == len(tmp_path.parts) + 2
    node = tree.find((stat.st_dev, stat.st_ino))
    tree.rename(f"{tmp_path}/a", f"{tmp_path}/x/y")
    assert tree.path(node) == f"{tmp_path}/x/y/b"
    tree.remove(f"{tmp_path}/x")
    assert tree.find((stat.st_dev, stat.st_ino)) is None


def test_the_roots_parent_may_be_minus_one():
    tree = InodeTree([-1, 0, 0, 1], ["", "a", "b", "c"])
    assert (tree.node("/a/c"), tree.depth(3), tree.lca_depth(3, 2)) == (3, 2, 0)


@pytest.mark.parametrize(
    ("parents", "message"),
    [
        ([0, 1], "node 1 is its own ancestor"),
        ([-1, 2, 3, 1, 3], "node 3 is its own ancestor"),
        ([1, 0], "node 0 must be the root"),
        ([], "node 0 must be the root"),
        ([-1, -1], "the parent of node 1 is -1"),
        ([0, 0, 1 << 70], "the parent of node 2"),
    ],
)
def test_parents_that_make_no_tree_are_refused(parents, message):
    with pytest.raises(ValueError, match=message):
        InodeTree(parents, list(map(str, range(len(parents)))))


@pytest.mark.parametrize("count", range(1, 20))
def test_a_chain_is_no_cycle(count):
    assert InodeTree(range(-1, count - 1), ["a"] * count).depth(count - 1) == count - 1
