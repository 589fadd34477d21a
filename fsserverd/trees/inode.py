"""The tree of the paper's section 3: preprocessed once into arrays, then kept current."""

import os
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from fsserverd.base import paths
from fsserverd.base.paths import Identity
from fsserverd.trees import components
from fsserverd.trees.ancestry import Ancestry
from fsserverd.trees.tables import Ints


class InodeTree:
    """A tree of numbered nodes with O(1) LCA and O(log n) level ancestors.

    A directory is its device and inode, so it keeps its node when it is renamed. A path that is
    asked for but was never scanned gets a node on the spot.

    >>> tree = InodeTree.from_paths(["/a/b", "/a/c"])
    >>> tree.lca_depth(tree.node("/a/b"), tree.node("/a/c/new"))
    1
    """

    def __init__(self, parents: Sequence[int] = (0,), names: Sequence[str] = ("",)) -> None:
        """Node v is called `names[v]` and is a child of `parents[v]`.

        Node 0 is the root, and its parent is given as -1 or 0.
        """
        if len(parents) != len(names):
            raise ValueError(
                f"there are {len(parents)} parents and {len(names)} names; give one of each a node"
            )
        parent = _checked(parents)
        self._ancestry = ancestry = Ancestry(parent)
        self._names = list(names)
        # A dictionary for every node would outweigh the arrays, so each is made when first needed.
        self._by_parent = (np.argsort(parent[1:]) + 1).astype(np.int32)
        self._family_ends = np.cumsum(np.bincount(parent[1:] + 1, minlength=len(parent) + 1), dtype=np.int32)
        self._families: dict[int, dict[str, int]] = {}
        self._identity_of: dict[int, Identity] = {}
        self._node_of: dict[Identity, int] = {}
        self.depth, self.lca_depth = ancestry.depth, ancestry.lca_depth
        self.ancestor, self.preorder = ancestry.ancestor, ancestry.preorder

    @classmethod
    def from_paths(cls, absolute_paths: Iterable[str]) -> Self:
        child: dict[tuple[int, str], int] = {}
        for path in absolute_paths:
            node = 0
            for name in components(path):
                node = child.setdefault((node, name), len(child) + 1)
        return cls([0, *(parent for parent, _ in child)], ["", *(name for _, name in child)])

    @classmethod
    def from_directories(cls, directories: Sequence[tuple[str, Identity]]) -> Self:
        tree = cls.from_paths(path for path, _ in directories)
        for path, identity in directories:
            tree.add(path, identity)
        return tree

    @classmethod
    def scan(cls, root: str | os.PathLike[str]) -> Self:
        """The directories under `root` that can be read. Symlinks are not followed."""
        found: dict[Identity, str] = {}
        waiting = [os.path.realpath(root)]
        while waiting:
            path = waiting.pop()
            try:
                stat = os.lstat(path)
                if found.setdefault((stat.st_dev, stat.st_ino), path) == path:
                    with os.scandir(path) as entries:
                        waiting += [entry.path for entry in entries if entry.is_dir(follow_symlinks=False)]
            except OSError:
                if not found:
                    raise
        return cls.from_directories([(path, identity) for identity, path in found.items()])

    def __len__(self) -> int:
        return len(self._ancestry)

    def node(self, path: str) -> int:
        node = 0
        for name in components(path):
            children = self._families.get(node) or self._children(node)
            node = children.get(name) or self._name(self._ancestry.add(node), name)
        return node

    def find(self, identity: Identity) -> int | None:
        """The node of the directory with this device and inode."""
        return self._node_of.get(identity)

    def path(self, node: int) -> str:
        names = []
        while node:
            names.append(self._names[node])
            node = self._ancestry.parent(node)
        return "/" + "/".join(reversed(names))

    def add(self, path: str, identity: Identity) -> None:
        """Record which directory is at `path`. File systems reuse inode numbers: the newest wins."""
        node = self.node(path)
        self._forget_identity(node)
        if (former := self._node_of.get(identity)) is not None:
            self._forget_identity(former)
        self._identity_of[node], self._node_of[identity] = identity, node

    def rename(self, old: str, new: str) -> None:
        node = self._existing(old)
        if old != new:
            self.remove(new)
        if not node:
            return
        parent = self.node(paths.parent(new))
        self._unname(node)
        if parent != self._ancestry.parent(node):
            self._ancestry.move(node, parent)
        self._name(node, components(new)[-1])

    def remove(self, path: str) -> None:
        if top := self._existing(path):
            self._unname(top)
            for node in self._ancestry.subtree(top):
                self._families[node] = {}
                self._forget_identity(node)
            self._ancestry.remove(top)

    def _existing(self, path: str) -> int | None:
        node = 0
        for name in components(path):
            if not (node := self._children(node).get(name, 0)):
                return None
        return node

    def _name(self, node: int, name: str) -> int:
        self._names[node : node + 1] = [name]
        self._children(self._ancestry.parent(node))[name] = node
        return node

    def _unname(self, node: int) -> None:
        del self._children(self._ancestry.parent(node))[self._names[node]]

    def _children(self, node: int) -> dict[str, int]:
        if node not in self._families:
            ends = self._family_ends[node : node + 2]
            scanned = self._by_parent[ends[0] : ends[1]].tolist() if len(ends) == 2 else []
            self._families[node] = {self._names[child]: child for child in scanned}
        return self._families[node]

    def _forget_identity(self, node: int) -> None:
        if identity := self._identity_of.pop(node, None):
            del self._node_of[identity]


def _checked(parents: Sequence[int]) -> Ints:
    parent = np.array(parents)
    if not len(parent) or parent[0] not in (0, -1):
        raise ValueError("node 0 must be the root; give -1 or 0 as its parent")
    parent[0] = 0
    if len(wrong := np.flatnonzero((parent < 0) | (parent >= len(parent)))):
        raise ValueError(
            f"the parent of node {wrong[0]} is {parent[wrong[0]]}; give one from 0 to {len(parent) - 1}"
        )
    return parent.astype(np.int32)
