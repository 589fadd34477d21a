"""The tree that the `lca` setting names."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from fsserverd.settings import Settings
from fsserverd.trees import Tree, components
from fsserverd.trees.paths import PathTree

if TYPE_CHECKING:
    from fsserverd.trees.inode import Identity


class Lca:
    """Builds trees, importing numpy or qiskit only if they are needed, and reports their work."""

    def __init__(self, settings: Settings, interrupted: Callable[[], bool] = lambda: False) -> None:
        self._name = settings.lca
        self._quantum = None
        self.add: Callable[[str, Identity], None] = lambda path, identity: None
        """Tell the newest tree of a new directory."""
        if settings.lca == "quantum":
            from fsserverd.quantum.tree import QuantumTree

            self._quantum = QuantumTree(
                search=settings.quantum_search,
                error=settings.quantum_error,
                seed=settings.quantum_seed,
                audit=settings.quantum_audit,
                interrupted=interrupted,
            )

    def tree(self, directories: Sequence[tuple[str, "Identity"]] = ()) -> Tree[Any]:
        if self._name == "inode":
            from fsserverd.trees.inode import InodeTree

            tree = InodeTree.from_directories(directories)
            self.add = tree.add
            return tree
        return PathTree() if self._quantum is None else self._quantum

    def check_depth(self, path: str) -> None:
        if self._quantum is not None:
            from fsserverd.quantum.lcp import check_depth

            check_depth(len(components(path)))

    def problem(self) -> str | None:
        wrong = self.work().get("quantum", {}).get("disagreements")
        return f"quantum audit: {wrong} LCPs were wrong; lower quantum_error" if wrong else None

    def work(self) -> dict[str, dict[str, int]]:
        """The field that `status`, `replay` and the log gain when the LCA is quantum."""
        return {} if self._quantum is None else {"quantum": self._quantum.work()}
