"""The cache as other threads may see it. A view is never changed: its owner publishes a new one."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from fsserverd.cache.accounts.benefit import Benefit
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.history.known import Memory
from fsserverd.cache.plan.planner import Planner
from fsserverd.records.problems import Problems
from fsserverd.records.status import CacheFigures


class CacheView(NamedTuple):
    budget: int
    figures: CacheFigures
    benefit: Benefit
    memory: Memory
    files_in_slot: Mapping[int, int]
    bytes_in_slot: Mapping[int, int]
    problems: Problems

    @classmethod
    def of(cls, planner: Planner, problems: Problems) -> "CacheView":
        accounts, slots = planner.accounts, planner.slots
        figures = _figures(accounts, slots.bytes.total(), planner.pins.bytes)
        return cls(
            planner.budget,
            figures,
            accounts.benefit,
            planner.review.memory,
            slots.files,
            slots.bytes,
            problems,
        )

    @classmethod
    def with_no_planner(cls, accounts: Accounts, memory: Memory, budget: int) -> "CacheView":
        return cls(budget, _figures(accounts, 0, 0), accounts.benefit, memory, Counter(), Counter(), {})


def _figures(accounts: Accounts, held: int, pinned: int) -> CacheFigures:
    return {"held_bytes": held, "pinned_bytes": pinned, **accounts.report()}
