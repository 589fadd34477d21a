"""The tree that the `lca` setting names, and what some trees can do beyond `Tree`."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, runtime_checkable

from fsserverd.base.paths import Identity
from fsserverd.config.settings import Settings
from fsserverd.schema.status import QuantumWork, WithQuantum
from fsserverd.trees import Tree
from fsserverd.trees.paths import PathTree


@runtime_checkable
class OfInodes(Protocol):
    def add(self, path: str, identity: Identity) -> None: ...

    def from_directories(self, directories: Sequence[tuple[str, Identity]]) -> Tree[Any]: ...


@runtime_checkable
class Simulated(Protocol):
    def check_depth(self, path: str) -> None: ...

    def work(self) -> QuantumWork: ...


def make_tree(settings: Settings, interrupted: Callable[[], bool] = lambda: False) -> Tree[Any]:
    """numpy and qiskit are imported only if chosen, and then at once.

    They may be installed under a root, where a later import would look to inotify like another
    process's opens.
    """
    if settings.lca == "inode":
        from fsserverd.trees.inode import InodeTree

        return InodeTree()
    if settings.lca == "quantum":
        from fsserverd import quantum

        quantum.qlcp("abc", "abd")  # qiskit loads more of itself on first use
        return quantum.QuantumTree(
            search=settings.quantum_search,
            error=settings.quantum_error,
            seed=settings.quantum_seed,
            audit=settings.quantum_audit,
            interrupted=interrupted,
        )
    return PathTree()


def renewed(tree: Tree[Any], directories: Sequence[tuple[str, Identity]] = ()) -> Tree[Any]:
    """A tree of inodes is made afresh, and preprocessed for these directories. The others store none."""
    return tree.from_directories(directories) if isinstance(tree, OfInodes) else tree


def work_of(tree: Tree[Any]) -> WithQuantum:
    """The field that `status`, `replay`, `lcp` and the log gain when the LCA is quantum."""
    return {"quantum": tree.work()} if isinstance(tree, Simulated) else {}
