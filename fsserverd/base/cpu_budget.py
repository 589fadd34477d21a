"""A token bucket of CPU time."""


class CpuBudget:
    """No debt is kept, so the next command has quick notice however much the last one cost.

    >>> budget = CpuBudget(2)
    >>> budget.settle(spent=5)
    >>> budget.settle(earned=1)
    >>> budget.left
    1.0
    >>> budget.settle(earned=5)
    >>> budget.share_left
    1.0
    """

    def __init__(self, most: float) -> None:
        """`most` is the seconds that can be saved up."""
        self._most = self.left = most

    @property
    def share_left(self) -> float:
        return self.left / self._most

    def settle(self, *, earned: float = 0.0, spent: float = 0.0) -> None:
        self.left = max(0.0, min(self._most, self.left + earned - spent))
