"""The searches' circuits worked out on paper, for sizes that Aer cannot reach."""

import math
import random
from bisect import bisect_left
from collections.abc import Iterable, Sequence

from fsserverd.quantum import one_sided, schedule, voting
from fsserverd.quantum.oracles import Oracle


class RotationModel(Oracle):
    """Gives the same distribution of outcomes as `ExactOracle`, and runs no circuit.

    With `noise`, it is that of `OneSidedOracle`, or of `NoisyOracle` if it is `two_sided`. It is for counting
    queries. Nothing in the daemon or in `replay` uses it.
    """

    def __init__(
        self,
        size: int,
        marked: Iterable[int],
        seed: int | None = None,
        *,
        noise: float = 0.0,
        two_sided: bool = False,
    ) -> None:
        super().__init__(size, noise)
        self._marked, self._random = sorted(self._checked(marked)), random.Random(seed)
        self._is_two_sided, self.marks_falsely = two_sided, two_sided and noise > 0

    def efforts(self, length: int, error: float) -> Sequence[int]:
        if self._is_two_sided:
            return voting.rounds_to_try(schedule.qubits_for(length), self.noise, error)
        return super().efforts(length, error)

    def attempt(self, low: int, high: int, effort: int) -> int | None:
        first, last = bisect_left(self._marked, low), bisect_left(self._marked, high)
        qubits, count = schedule.qubits_for(high - low), last - first
        if self._is_two_sided:
            self.queries += voting.queries_in(effort)
            true, false = map(float, voting.flagged(qubits, count, self.noise, effort))
        else:
            self.queries += one_sided.queries_in(effort) if self.noise else effort + 1
            angle = math.asin(math.sqrt(count / (1 << qubits) * (1 - self.noise)))
            true, false = math.sin((2 * effort + 1) * angle) ** 2, 0
        if (draw := self._random.random()) < true:
            return self._marked[self._random.randrange(first, last)]
        if draw >= true + false:
            return None
        # The register may have more states than there are items, and any unmarked one is as likely.
        index = low + self._random.randrange((1 << qubits) - count)
        for marked in self._marked[first:last]:
            index += marked <= index
        return index if index < high else None
