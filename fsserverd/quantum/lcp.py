"""The paper's QLCP: the longest common prefix is everything before the first mismatch."""

from bisect import bisect
from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

from fsserverd.errors import TooDeepError
from fsserverd.quantum.codes import NameTable
from fsserverd.quantum.oracles import XorOracle
from fsserverd.quantum.schedule import check_error
from fsserverd.quantum.search import descend, find_first
from fsserverd.quantum.simulator import Simulator

MAX_COMPONENTS = 128
Search = Literal["descent", "paper"]
Path = Sequence[Hashable]

_SEARCHES = {"descent": descend, "paper": find_first}


class Lcp(NamedTuple):
    length: int
    queries: int
    circuits: int


def check_depth(components: int) -> None:
    if components > MAX_COMPONENTS:
        raise TooDeepError(
            f"a path of {components} components is too deep to simulate: "
            f"the limit is {MAX_COMPONENTS}; use --lca lcp"
        )


class QuantumLcp:
    """QLCP for many pairs in turn, with one table of names and one stream of random seeds."""

    def __init__(self, search: Search, error: float, simulator: Simulator) -> None:
        check_error(error)
        if search not in _SEARCHES:
            raise ValueError(f"no search is called {search!r}; choose {', '.join(_SEARCHES)}")
        self._search, self._error, self._simulator = _SEARCHES[search], error, simulator
        self._names = NameTable()

    def oracle(self, a: Path, b: Path) -> tuple[XorOracle, Sequence[int]]:
        """The oracle that marks mismatching digits, and where each component's digits end."""
        check_depth(shared := min(len(a), len(b)))  # the length oracle is classical
        self._names.make_room()
        self._simulator.discard_shots()
        first, second = self._names.encode(a[:shared]), self._names.encode(b[:shared])
        return XorOracle([first.digits, second.digits], self._simulator), first.ends

    def __call__(self, a: Path, b: Path) -> Lcp:
        oracle, ends = self.oracle(a, b)
        before = self._simulator.circuits
        found = self._search(oracle, error=self._error)
        length = len(ends) if found.index is None else bisect(ends, found.index)
        return Lcp(length, found.queries, self._simulator.circuits - before)


def qlcp(
    a: Path, b: Path, *, error: float = 1e-6, seed: int | None = None, search: Search = "descent"
) -> Lcp:
    """The number of leading components that two sequences share, wrong with chance at most `error`.

    `search="paper"` takes the majority of as many runs of `find_first` as the bound calls for.
    """
    return QuantumLcp(search, error, Simulator(seed))(a, b)


def drawing(a: Path, b: Path, width: int) -> str:
    """The circuit for one Grover step over the whole of two paths, as text."""
    oracle, _ = QuantumLcp("descent", 1e-6, Simulator()).oracle(a, b)
    if not oracle.size:
        return "One path is empty, so no circuit is needed."
    return str(oracle.circuit(0, oracle.size, 1).draw("text", fold=width).single_string())
