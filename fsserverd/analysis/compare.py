"""The same requests under the optimum, under other policies, and with other settings."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import TypedDict

from fsserverd.analysis.ledger import Segment
from fsserverd.errors import UsageError
from fsserverd.kserver.optimum import Bounds, Progress, optimum, optimum_by_k
from fsserverd.kserver.policies import POLICIES, Policy, choose_algorithm, lazy_cost
from fsserverd.trees import distance
from fsserverd.trees.paths import Names, PathTree

WHAT_IF_KS = (1, 2, 4, 8, 16, 32)
WHAT_IF_REQUESTS = 25_000
"""The table against k looks at no more than this many of the latest changes of node."""
MIN_BUDGET = 16 << 20

_TREE = PathTree()


class KRow(TypedDict):
    k: int
    cost: int
    optimum: int | None


class ByK(TypedDict):
    rows: list[KRow]
    node_changes: int
    whole: bool


class BudgetRow(TypedDict):
    budget: int
    hit_share: float


class ByBudget(TypedDict):
    rows: list[BudgetRow]
    current: int


def _policy(name: str, start: Sequence[Names]) -> Policy[Names]:
    return POLICIES[name](_TREE, list(start), choose_algorithm("auto", _TREE, len(start)))


def policy_cost(name: str, start: Sequence[Names], requests: Sequence[Names]) -> int:
    cost = 0
    for _, journeys in map(_policy(name, start).serve, requests):
        for _, _, far in journeys:
            cost += far
    return cost


def policy_costs(segments: Sequence[Segment], played: str | None) -> dict[str, int]:
    """Each policy's cost. `played` has served the segments already, and is not made to again."""
    costs = [_segment_costs(segment, played) for segment in segments]
    return {name: sum(each[name] for each in costs) for name in POLICIES}


def _segment_costs(segment: Segment, played: str | None) -> dict[str, int]:
    costs = {played: segment.cost} if played else {}
    servers: Sequence[int] = segment.served_by
    if played != "dc":
        costs["dc"], servers = _double_coverage(segment)
    costs["lazy-dc"] = lazy_cost(_TREE, segment.start, segment.requests, servers)
    for name in POLICIES:
        if name not in costs:
            costs[name] = policy_cost(name, segment.start, segment.requests)
    return costs


def _double_coverage(segment: Segment) -> tuple[int, list[int]]:
    """The cost, and the server that took each request."""
    serve, cost, servers = _policy("dc", segment.start).serve, 0, []
    for request in segment.requests:
        server, journeys = serve(request)
        servers.append(server)
        cost += sum(far for _, _, far in journeys)
    return cost, servers


def work_function_cost(segments: Sequence[Segment]) -> int:
    from fsserverd.kserver import work_function  # it is seldom asked for, and slow to import

    size, k = sum(len(each.requests) for each in segments), max(len(each.start) for each in segments)
    if size > work_function.MAX_REQUESTS or k > work_function.MAX_K:
        raise UsageError(
            f"--wfa has a limit of {work_function.MAX_REQUESTS} changes of node "
            f"and k = {work_function.MAX_K}, and this has {size:,} and k = {k}",
            "shorten it, or use --since",
        )
    return sum(work_function.work_function_cost(_TREE, each.start, each.requests) for each in segments)


def against_optimum(segments: Sequence[Segment], progress: Progress) -> tuple[Bounds, int]:
    """The optimum, and the most that double coverage may cost: k OPT + the starts' pairwise distances."""
    lower = upper = guarantee = 0
    for segment in segments:
        bounds = optimum(segment.start, segment.requests, progress)
        pairs = itertools.combinations(Counter(segment.start).items(), 2)
        spread = sum(m * n * distance(_TREE, a, b) for (a, m), (b, n) in pairs)
        lower, upper = lower + bounds.lower, upper + bounds.upper
        guarantee += len(segment.start) * bounds.upper + spread
    return Bounds(lower, upper), guarantee


def by_k(segments: Sequence[Segment], root: Names, k: int) -> ByK:
    """Double coverage and the optimum with all servers starting at the root."""
    everything = [request for segment in segments for request in segment.requests]
    requests, ks = everything[-WHAT_IF_REQUESTS:], sorted({*WHAT_IF_KS, min(k, 64)})
    best = optimum_by_k(root, requests, ks[-1])
    costs = {each: policy_cost("dc", [root] * each, requests) for each in ks}
    return {
        "rows": [
            {"k": each, "cost": costs[each], "optimum": best[each - 1] if best else None} for each in ks
        ],
        "node_changes": len(requests),
        "whole": len(requests) == len(everything),
    }


def by_budget(first_held_at: dict[int, int], accesses: int, budget: int) -> ByBudget:
    """An estimate, from the smallest slot that would have held each access."""
    top = max([4 * budget, MIN_BUDGET, *first_held_at])
    sizes = [1 << n for n in range(20, (top - 1).bit_length() + 1)]
    shares = {
        size: min(1, sum(n for at, n in first_held_at.items() if at <= size) / accesses) for size in sizes
    }
    rows = [BudgetRow(budget=size, hit_share=share) for size, share in shares.items()]
    return {"rows": rows, "current": budget}
