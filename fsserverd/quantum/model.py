"""Grover's circuit worked out on paper, for sizes that Aer cannot reach."""

import math
import random
from bisect import bisect_left
from collections.abc import Iterable

from fsserverd.quantum import one_sided, schedule
from fsserverd.quantum.oracles import Oracle


class RotationModel(Oracle):
    """Gives the same distribution of outcomes as `ExactOracle`, and runs no circuit.

    With `noise`, it is that of `OneSidedOracle`. It is for counting queries.
    Nothing in the daemon or in `replay` uses it.
    """

    def __init__(
        self, size: int, marked: Iterable[int], seed: int | None = None, *, noise: float = 0.0
    ) -> None:
        super().__init__(size, noise)
        self._marked, self._random = sorted(self._checked(marked)), random.Random(seed)

    def attempt(self, low: int, high: int, effort: int) -> int | None:
        self.queries += one_sided.queries_in(effort) if self.noise else effort + 1
        first, last = bisect_left(self._marked, low), bisect_left(self._marked, high)
        share = (last - first) / (1 << schedule.qubits_for(high - low))
        angle = math.asin(math.sqrt(share * (1 - self.noise)))
        if self._random.random() < math.sin((2 * effort + 1) * angle) ** 2:
            return self._marked[self._random.randrange(first, last)]
        return None
