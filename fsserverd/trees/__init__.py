"""What the engine needs of a tree. Every tree is rooted at `/`, and every edge costs 1."""

import os
from typing import Any, Protocol, TypeVar, runtime_checkable

from fsserverd.errors import NotAPathError, TooDeepError

N = TypeVar("N")
AnyPath = str | os.PathLike[str]

MAX_DEPTH, MAX_PATH = 4096, 65_536


class Tree(Protocol[N]):
    """A rooted tree whose nodes, of type `N`, are equal when they are the same place."""

    def node(self, path: str) -> N:
        """The node at an absolute path. The path need not exist on disk."""

    def path(self, node: N) -> str: ...

    def depth(self, node: N) -> int:
        """The paper's dist(1, v)."""

    def lca_depth(self, a: N, b: N) -> int:
        """The depth of the lowest common ancestor."""

    def ancestor(self, node: N, depth: int) -> N:
        """The paper's MoveUp, given the depth to arrive at."""

    def rename(self, old: str, new: str) -> None:
        """Move a subtree, replacing whatever is at `new`. Nodes in either must be looked up again."""

    def remove(self, path: str) -> None:
        """Forget a subtree."""


@runtime_checkable
class OrderedTree(Tree[N], Protocol[N]):
    """A tree that can also sort its nodes, which the O(k log k) request needs."""

    def preorder(self, nodes: list[N]) -> list[Any]:
        """A key for each node, which sorts it just before its descendants."""


def as_text(path: AnyPath) -> str:
    try:
        return os.fsdecode(path)
    except TypeError:
        raise NotAPathError(f"{path!r} is not a path; give a str or a Path, such as '/src'") from None


def components(path: str) -> tuple[str, ...]:
    """The names along an absolute path, with `.`, `..` and doubled slashes resolved."""
    if not path.startswith("/"):
        raise ValueError(f"{path!r} is not an absolute path; start it with /")
    if "/." not in path and "//" not in path and path[-1] != "/":
        return tuple(path[1:].split("/"))
    names: list[str] = []
    for name in path.split("/"):
        if name == "..":
            del names[-1:]
        elif name not in ("", "."):
            names.append(name)
    return tuple(names)


def normal(path: str) -> str:
    """
    >>> normal("/a//b/../c/")
    '/a/c'
    """
    return "/" + "/".join(components(path))


def distance(tree: Tree[N], a: N, b: N) -> int:
    return tree.depth(a) + tree.depth(b) - 2 * tree.lca_depth(a, b)


def check_path(path: str) -> None:
    """Refuse input that no real tree produces, before it costs time or memory."""
    if len(path) > MAX_DEPTH and (len(path) > MAX_PATH or path.count("/") > MAX_DEPTH):
        raise TooDeepError(
            f"a path of {len(path):,} characters and {path.count('/'):,} components is over the limit of "
            f"{MAX_PATH:,} characters or {MAX_DEPTH:,} components",
            "remove it from the input",
        )
