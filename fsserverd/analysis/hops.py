"""The costliest moves from one directory to another.

Scattered accesses make nearly every hop a new one, so hops are kept as numbers and added up at the end.
"""

from array import array
from typing import TypedDict

import numpy as np

Hop = TypedDict("Hop", {"from": str, "to": str, "cost": int, "count": int})


class Hops:
    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._hops = array("q")

    def add(self, source: str, target: str, cost: int) -> None:
        numbers = self._numbers
        self._hops.fromlist(
            [numbers.setdefault(source, len(numbers)), numbers.setdefault(target, len(numbers)), cost]
        )

    def costliest(self, how_many: int) -> list[Hop]:
        """Of two that cost the same, the one first made comes first."""
        paths, (sources, targets, each_cost) = list(self._numbers), np.asarray(self._hops).reshape(-1, 3).T
        pairs = sources * len(paths) + targets
        _, first, which, counts = np.unique(pairs, return_index=True, return_inverse=True, return_counts=True)
        costs = np.bincount(which, weights=each_cost, minlength=len(first))
        return [
            {
                "from": paths[sources[first[hop]]],
                "to": paths[targets[first[hop]]],
                "cost": int(costs[hop]),
                "count": int(counts[hop]),
            }
            for hop in np.lexsort((first, -costs))[:how_many]
        ]
