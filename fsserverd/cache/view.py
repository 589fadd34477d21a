"""The cache as other threads may see it. A view is never changed: its owner publishes a new one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from fsserverd.cache.accounts.benefit import Benefit
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.profiles.history import Snapshot
from fsserverd.schema.problems import Problems
from fsserverd.schema.sightings import Urgency
from fsserverd.schema.status import CacheFigures, KeptCommand, RunningCommand


class Activity(NamedTuple):
    """What the planner is doing, which decides how closely the machine is watched."""

    is_idle: bool
    is_learning: bool
    is_giving_way: bool
    """Whether a command has just been waiting on the disk."""
    awaits_the_disk: bool
    """Whether a read by anyone would give it something to do."""
    has_a_program: bool
    """Whether an execution has opened more files than a person would."""
    waited_at: float
    found_cold_at: float


class CacheView(NamedTuple):
    budget: int
    figures: CacheFigures
    benefit: Benefit
    memory: Snapshot
    files_in_slot: Mapping[int, int]
    bytes_in_slot: Mapping[int, int]
    commands_in_slot: Mapping[int, Sequence[KeptCommand]] = MappingProxyType({})
    dismissed: frozenset[int] = frozenset()
    """The commands that have turned out to be editors or servers."""
    pin_refusals: frozenset[str] = frozenset()
    running: Sequence[RunningCommand] = ()
    problems: Problems = MappingProxyType({})
    urgency: Urgency = Urgency.USUAL

    @classmethod
    def with_no_planner(cls, accounts: Accounts, memory: Snapshot, budget: int) -> "CacheView":
        return cls(budget, figures(accounts, 0, 0), accounts.benefit, memory, Counter(), Counter())


def figures(accounts: Accounts, held: int, pinned: int) -> CacheFigures:
    return {"held_bytes": held, "pinned_bytes": pinned, **accounts.report()}
