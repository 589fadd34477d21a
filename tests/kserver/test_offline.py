from pathlib import Path

import pytest

from fsserverd import InodeTree, optimum
from fsserverd.kserver import optimum as flow
from tests.known import TRACES, trace_file


@pytest.mark.parametrize("tree", [None, InodeTree()], ids=["paths", "inodes"])
def test_the_optimum_of_a_known_trace(tree):
    requests = (Path(line).parent for line in Path(trace_file("import-scipy")).read_text().splitlines())
    assert optimum(requests, 8, tree=tree) == TRACES["import-scipy"]["optimum"]


def test_it_takes_the_engines_start():
    assert optimum(["/a/x", "/b", "/a/x"], start=["/a", "/b/y/z"]) == 3
    assert (optimum(["/a/x"], 1, root="/a"), optimum([], 1), optimum([], 3), optimum(["/"], 2)) == (
        1,
        0,
        0,
        0,
    )


@pytest.mark.parametrize(
    ("requests", "k", "message"),
    [(["a"], 1, "not an absolute"), ([1], 1, "not a path"), (["/"], 0, "no servers")],
)
def test_misuse_is_named(requests, k, message):
    with pytest.raises(ValueError, match=message):
        optimum(requests, k)


def test_a_bound_is_never_given_as_the_optimum(monkeypatch):
    monkeypatch.setattr(flow, "MAX_WALK", 20)
    with pytest.raises(ValueError, match="known only to be from"):
        optimum(["/a", "/b", "/c"] * 20, 2)
