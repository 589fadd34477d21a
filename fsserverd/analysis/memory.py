"""How much memory the commands needed."""

from collections.abc import Sequence
from typing import TypedDict

from fsserverd.analysis import rehearsal
from fsserverd.analysis.advice import Advice
from fsserverd.analysis.steps import Steps
from fsserverd.cache.accounts.benefit import Command

FULL = 0.9
"""Slots that held this share of the budget may have had to leave something out."""


class Asked(TypedDict):
    budget: int
    ready: float | None
    """None with too few cold commands to replay."""


class MemoryFields(TypedDict):
    budget: int
    k: int
    """Both as they were logged last."""
    needed: int
    asked: Asked | None


def report(
    steps: Steps, commands: Sequence[Command], advice: Advice, asked: int | None
) -> MemoryFields | None:
    logged = steps.last_placement
    if not (logged and (budget := logged.get("budget"))) or logged.get("mode") == "observe":
        return None
    k, held, sizes = len(logged["servers"]), steps.prefetch.most_held, rehearsal.size_of(commands)
    # What the slots held is exact, but it is of the whole tree, and stops at the budget.
    if steps.is_narrowed:
        needed = min(sizes, held) if 0 < held < FULL * budget else sizes
    else:
        needed = held if 0 < held < FULL * budget else max(sizes, held)
    shares = (row["ready"] for row in advice["rows"] if (row["budget"], row["k"]) == (asked, k))
    return {
        "budget": budget,
        "k": k,
        "needed": needed,
        "asked": {"budget": asked, "ready": next(shares, None)} if asked else None,
    }
