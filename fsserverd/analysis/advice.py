"""Advice on the budget and on k, from how much of each cold command would have been ready before it began.

A change is advised only for a clear gain. A lower budget is never advised: what it holds is ordinary cache,
which the kernel takes back, and a running command's own loading is bounded by it too. But the rows show what
one would have kept.
"""

from collections.abc import Sequence
from typing import TypedDict

from fsserverd.analysis import rehearsal
from fsserverd.analysis.compare import MIN_BUDGET, WHAT_IF_KS
from fsserverd.base.text import counted, format_share
from fsserverd.cache.accounts.benefit import Command
from fsserverd.kserver.optimum import Progress
from fsserverd.log.events import PlacementEvent

WORTH_IT = 0.1
"""The share of the cold commands' bytes that a change must gain."""
MIN_COMMANDS, MAX_BUDGET = 3, 4 << 30


class ReadyRow(TypedDict):
    budget: int
    k: int
    ready: float


class Advice(TypedDict):
    """`k` and `budget` are None unless they should change."""

    k: int | None
    budget: int | None
    fine: bool
    reason: str
    rows: list[ReadyRow]


def advise(
    commands: Sequence[Command],
    bursts: rehearsal.Bursts,
    logged: PlacementEvent | None,
    asked: int | None,
    progress: Progress,
) -> Advice:
    """`logged` is the log's last placement. A budget that was `asked` about is among the rows."""
    if not (logged and logged.get("budget") and "root" in logged) or logged.get("mode") == "observe":
        return _no_change("it takes the log of a daemon that is loading files", fine=False)
    if commands and not any(command.cold for command in commands):
        return _no_change("no command was cold, so no other setting would have saved time", fine=True)
    day = bursts.day(commands)
    cold = [each.command for each in day if each.command and rehearsal.counts(each.command)]
    if len(cold) < MIN_COMMANDS or not any(command.size for command in cold):
        seen = counted(len(cold), "cold run")
        return _no_change(f"the log has {seen} of a known command, and it takes {MIN_COMMANDS}", fine=False)

    top, k, budget = logged["root"], len(logged["servers"]), logged["budget"]
    servers = {
        each: list(rehearsal.placements(day, top, each, logged["policy"])) for each in {k, *WHAT_IF_KS}
    }
    shares: dict[tuple[int, int], float] = {}
    needed = sum(command.size for command in cold)

    def ready(budget: int, k: int) -> float:
        if (budget, k) not in shares:
            progress("the planner, with other settings")
            shares[budget, k] = rehearsal.ready_bytes(day, servers[k], top, budget) / needed
        return shares[budget, k]

    budgets = _budgets(budget, day)
    most = max(ready(each, k) for each in budgets)
    best_budget = next(each for each in budgets if ready(each, k) > most - WORTH_IT)
    most = max(ready(best_budget, each) for each in servers)
    nearest_first = sorted(servers, key=lambda each: abs(each - k))
    best_k = next(each for each in nearest_first if ready(best_budget, each) > most - WORTH_IT)

    if asked:
        ready(asked, k)
    for each in _smaller(min(budget, 2 * rehearsal.size_of(commands))):
        if ready(each, k) <= ready(budget, k) - WORTH_IT:
            break

    now, then = format_share(ready(budget, k)), format_share(ready(best_budget, best_k))
    fine, of = (best_budget, best_k) == (budget, k), f"of the bytes of {counted(len(cold), 'cold command')}"
    return {
        "k": best_k if best_k != k else None,
        "budget": best_budget if best_budget != budget else None,
        "fine": fine,
        "reason": f"they keep {now} {of} ready, and no other k or budget would keep much more"
        if fine
        else f"that would have kept {then} {of} ready, not {now}",
        "rows": [{"budget": key[0], "k": key[1], "ready": share} for key, share in sorted(shares.items())],
    }


def _budgets(budget: int, day: Sequence[rehearsal.Moment]) -> list[int]:
    """The one in force, and the powers of two above it, up to one that holds every command."""
    everything = rehearsal.size_of(each.command for each in day if each.command)
    found = [budget]
    while found[-1] < min(everything, MAX_BUDGET):
        found.append(1 << found[-1].bit_length())
    return found


def _smaller(size: int) -> list[int]:
    """The powers of two below it, the largest first."""
    return [1 << power for power in reversed(range((size - 1).bit_length())) if 1 << power >= MIN_BUDGET]


def _no_change(reason: str, *, fine: bool) -> Advice:
    return {"k": None, "budget": None, "fine": fine, "reason": reason, "rows": []}
