"""The tree that the `lca` setting names."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from fsserverd.config.settings import Settings
from fsserverd.records.problems import Problem
from fsserverd.trees import Tree, components
from fsserverd.trees.paths import PathTree

if TYPE_CHECKING:
    from fsserverd.trees.inode import Identity, InodeTree


class Lca:
    """Builds trees, and reports their work.

    numpy and qiskit are imported only if chosen, and then at once: they may be installed under a
    root, where a later import would look to inotify like another process's opens.
    """

    def __init__(self, settings: Settings, interrupted: Callable[[], bool] = lambda: False) -> None:
        self._inode: InodeTree | None = None
        self._quantum = None
        if settings.lca == "inode":
            from fsserverd.trees import inode

            self._inode = inode.InodeTree()
        elif settings.lca == "quantum":
            from fsserverd import quantum

            quantum.qlcp("abc", "abd")  # qiskit loads more of itself on first use
            self._quantum = quantum.QuantumTree(
                search=settings.quantum_search,
                error=settings.quantum_error,
                seed=settings.quantum_seed,
                audit=settings.quantum_audit,
                interrupted=interrupted,
            )

    def tree(self, directories: Sequence[tuple[str, "Identity"]] = ()) -> Tree[Any]:
        if self._inode is not None:
            self._inode = self._inode.from_directories(directories)
            return self._inode
        return PathTree() if self._quantum is None else self._quantum

    def add(self, path: str, identity: "Identity") -> None:
        """Tell the newest tree of a new directory."""
        if self._inode is not None:
            self._inode.add(path, identity)

    def check_depth(self, path: str) -> None:
        if self._quantum is not None:
            from fsserverd.quantum.lcp import check_depth

            check_depth(len(components(path)))

    def problem(self) -> Problem | None:
        work = self.work().get("quantum", {})
        if not work.get("disagreements"):
            return None
        wrong, spread = work["disagreements"], work["wrong_lookups"]
        cause = f"{wrong} LCPs were wrong, and so were {spread} lookups that used them"
        return Problem("quantum audit", cause, "lower quantum_error")

    def work(self) -> dict[str, dict[str, int]]:
        """The field that `status`, `replay` and the log gain when the LCA is quantum."""
        return {} if self._quantum is None else {"quantum": self._quantum.work()}
