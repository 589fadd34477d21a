"""The paper's QLCP: the longest common prefix is everything before the first mismatch."""

from typing import Literal, NamedTuple

from fsserverd.errors import TooDeepError
from fsserverd.quantum.codes import Codes, Path, spellings
from fsserverd.quantum.oracles import MismatchOracle
from fsserverd.quantum.schedule import check_error
from fsserverd.quantum.search import descend, find_first
from fsserverd.quantum.simulator import Simulator

MAX_COMPONENTS = 128
Search = Literal["descent", "paper"]

_SEARCHES = {"descent": descend, "paper": find_first}


class Lcp(NamedTuple):
    length: int
    queries: int
    circuits: int


def check_depth(components: int) -> None:
    if components > MAX_COMPONENTS:
        raise TooDeepError(
            f"a path of {components} components is too deep to simulate: the limit is {MAX_COMPONENTS}",
            "use --lca lcp",
        )


class QuantumLcp:
    """QLCP for many pairs in turn. Each has a key of its own, so no collision of names lasts."""

    def __init__(self, search: Search, error: float, simulator: Simulator) -> None:
        check_error(error)
        if search not in _SEARCHES:
            raise ValueError(f"no search is called {search!r}; choose {', '.join(_SEARCHES)}")
        self._search, self._simulator = _SEARCHES[search], simulator
        self._codes = Codes(simulator.random_key(), error / 2)
        self._search_error = error - self._codes.collision_chance
        self.path_oracle_calls = 0

    def oracle(self, a: Path, b: Path) -> MismatchOracle:
        check_depth(shared := min(len(a), len(b)))  # the length oracle is classical
        self._simulator.discard_shots()
        self._codes.key = self._simulator.random_key()
        first, second = map(self._codes.of, spellings(a[:shared], b[:shared]))
        return MismatchOracle(first, second, self._codes.digits, self._simulator)

    def __call__(self, a: Path, b: Path) -> Lcp:
        oracle, before = self.oracle(a, b), self._simulator.circuits
        found = self._search(oracle, error=self._search_error)
        self.path_oracle_calls += oracle.path_oracle_calls
        length = oracle.size if found.index is None else found.index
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
    oracle = QuantumLcp("descent", 1e-6, Simulator()).oracle(a, b)
    if not oracle.size:
        return "One path is empty, so no circuit is needed."
    return str(oracle.outline().draw("text", fold=width).single_string())
