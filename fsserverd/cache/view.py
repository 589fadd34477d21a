"""The cache as other threads may see it. A view is never changed: its owner publishes a new one."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from fsserverd.cache.accounts.benefit import Benefit
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.plan.planner import Planner
from fsserverd.cache.profiles.history import Snapshot
from fsserverd.records.problems import Problems
from fsserverd.records.sightings import Urgency
from fsserverd.records.status import CacheFigures


class CacheView(NamedTuple):
    budget: int
    figures: CacheFigures
    benefit: Benefit
    memory: Snapshot
    files_in_slot: Mapping[int, int]
    bytes_in_slot: Mapping[int, int]
    problems: Problems
    urgency: Urgency = Urgency.USUAL
    dismissed: frozenset[int] = frozenset()
    """The commands that have turned out to be editors or servers."""

    @classmethod
    def of(cls, planner: Planner, problems: Problems, urgency: Urgency = Urgency.USUAL) -> "CacheView":
        accounts, slots = planner.accounts, planner.holding.slots
        return cls(
            planner.holding.budget,
            _figures(accounts, slots.bytes.total(), planner.context.pins.bytes),
            accounts.benefit,
            planner.context.history.snapshot(),
            slots.files,
            slots.bytes,
            problems,
            urgency,
            planner.trails.dismissed,
        )

    @classmethod
    def with_no_planner(cls, accounts: Accounts, memory: Snapshot, budget: int) -> "CacheView":
        return cls(budget, _figures(accounts, 0, 0), accounts.benefit, memory, Counter(), Counter(), {})


def _figures(accounts: Accounts, held: int, pinned: int) -> CacheFigures:
    return {"held_bytes": held, "pinned_bytes": pinned, **accounts.report()}
