"""The third tree: string paths whose LCA is a QLCP."""

from collections.abc import Callable

from fsserverd.quantum.lcp import QuantumLcp, Search, check_depth
from fsserverd.quantum.simulator import Simulator
from fsserverd.schema.status import QuantumWork
from fsserverd.trees.carried import CarriedLcas
from fsserverd.trees.paths import Names, PathTree, StringPaths, classical_reads


class _SimulatedPaths(StringPaths):
    def __init__(self, lcp: QuantumLcp, audit: bool) -> None:
        self._lcp, self._audit = lcp, audit
        self.work = QuantumWork(lcps=0, circuits=0, oracle_queries=0, path_oracle_calls=0, classical_reads=0)
        if audit:
            self.work |= {"disagreements": 0, "wrong_lookups": 0}

    def lca_depth(self, a: Names, b: Names) -> int:
        return self.lca_from(a, b, 0)

    def lca_from(self, a: Names, b: Names, floor: int) -> int:
        """The search, and the scan that it is compared with, both start at `floor`."""
        check_depth(min(len(a), len(b)))
        a, b = a[floor:], b[floor:]
        found = self._lcp(a, b)
        self.work["lcps"] += 1
        self.work["circuits"] += found.circuits
        self.work["oracle_queries"] += found.queries
        self.work["path_oracle_calls"] = self._lcp.path_oracle_calls
        self.work["classical_reads"] += classical_reads(a, b, found.length)
        if self._audit:
            self.work["disagreements"] += found.length != PathTree().lca_depth(a, b)
        return floor + found.length


class QuantumTree(CarriedLcas[Names]):
    """A `Tree` for `KServer`. It cannot sort its nodes, so the engine uses the paper's request.

    With `audit`, each QLCP is also done classically, and so is each answer that is carried on from
    them. Wrong ones are counted, and not corrected.
    A simulation gives up with `Interrupted` when `interrupted()` is true.

    >>> from fsserverd import KServer
    >>> KServer(start=["/a/x"], tree=QuantumTree(seed=1)).request("/a/y").cost
    2
    """

    def __init__(
        self,
        *,
        search: Search = "descent",
        error: float = 1e-6,
        seed: int | None = None,
        audit: bool = False,
        interrupted: Callable[[], bool] = lambda: False,
    ) -> None:
        self._paths = _SimulatedPaths(QuantumLcp(search, error, Simulator(seed, interrupted)), audit)
        self._audit = audit
        super().__init__(self._paths, self._paths.lca_from)

    def lca_depth(self, a: Names, b: Names) -> int:
        depth = super().lca_depth(a, b)
        if self._audit:
            self._paths.work["wrong_lookups"] += depth != PathTree().lca_depth(a, b)
        return depth

    def check_depth(self, path: str) -> None:
        """Refuse a path that could make an LCP too long to simulate."""
        check_depth(len(self.node(path)))

    def work(self) -> QuantumWork:
        """The totals that `docs/quantum.md` describes."""
        return self._paths.work.copy()
