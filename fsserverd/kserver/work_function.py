"""The work-function algorithm, for comparison on short sequences.

It sends the server s that minimises w(C - s + r) + dist(s, r), where w(X) is the least cost of
serving everything so far and ending at X. Each w is an assignment problem: every request and every
final position takes its server from a start or from an earlier request.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from fsserverd.trees import N, Tree, distance

MAX_REQUESTS, MAX_K = 600, 32


def work_function_cost(tree: Tree[N], start: Sequence[N], requests: Sequence[N]) -> int:
    """O(k n^4) for n requests at worst. Ties go to the lowest id."""
    k, points = len(start), [*start, *requests]
    number = {node: i for i, node in enumerate(dict.fromkeys(points))}
    between = np.array([[distance(tree, a, b) for b in number] for a in number], float)
    sources = np.array([number[node] for node in points])
    positions, cost = [number[node] for node in start], 0

    def work(served: int, final: list[int]) -> float:
        costs = between[sources[: k + served]][:, [*sources[k : k + served], *final]]
        costs[k:, :served][np.tril_indices(served)] = np.inf
        return float(costs[linear_sum_assignment(costs)].sum())

    for served, request in enumerate(sources[k:].tolist()):
        if request not in positions:
            choices = [i for i, node in enumerate(positions) if positions.index(node) == i]
            scores = [
                work(served, [*positions[:i], request, *positions[i + 1 :]]) + between[positions[i], request]
                for i in choices
            ]
            server = choices[scores.index(min(scores))]
            cost += int(between[positions[server], request])
            positions[server] = request
    return cost
