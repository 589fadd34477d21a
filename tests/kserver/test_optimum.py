import functools
import itertools
import random

import pytest

from fsserverd import KServer, PathTree
from fsserverd.kserver import optimum as module
from fsserverd.kserver.optimum import optimum, optimum_by_k
from fsserverd.kserver.work_function import work_function_cost
from fsserverd.trees import components
from tests.known import CASES, TRACES, edges_between, random_path, trace_nodes


def nodes(paths):
    return [components(path) for path in paths]


def brute_force(start, requests):
    """The cheapest way to each arrangement, moving one server a request."""
    best = {tuple(sorted(start)): 0}
    for request in requests:
        reached = {}
        for servers, cost in best.items():
            for i, server in enumerate(servers):
                after = tuple(sorted([*servers[:i], request, *servers[i + 1 :]]))
                reached[after] = min(reached.get(after, 1 << 30), cost + edges_between(server, request))
        best = reached
    return min(best.values())


def instance(seed, most=14):
    rng = random.Random(seed)
    return tuple([random_path(rng, 4) for _ in range(rng.randint(1, size))] for size in (4, most))


def test_every_known_optimum():
    for case in CASES:
        assert optimum(nodes(case["start"]), nodes(case["requests"])).exact == case["optimum"]
    for name, expected in TRACES.items():
        assert optimum([()] * 8, nodes(trace_nodes(name))).exact == expected["optimum"]


def test_it_matches_brute_force_and_double_coverage_keeps_its_guarantee():
    for seed in range(400):
        start, requests = instance(seed)
        best = optimum(nodes(start), nodes(requests)).exact
        assert best == brute_force(start, requests), seed
        spread = sum(itertools.starmap(edges_between, itertools.combinations(start, 2)))
        for policy in ("dc", "lazy-dc"):
            engine = KServer(start=start, policy=policy)
            assert best <= sum(engine.request(path).cost for path in requests) <= len(start) * best + spread


def test_one_pass_gives_the_optimum_for_every_k():
    for seed in range(30):
        _, requests = instance(seed)
        assert optimum_by_k(("a",), nodes(requests), 4) == [
            brute_force(["/a"] * k, requests) for k in (1, 2, 3, 4)
        ]


@pytest.mark.parametrize("seed", range(20))
def test_windows_give_bounds_that_hold_and_are_never_called_exact(seed, monkeypatch):
    rng = random.Random(seed)
    start, requests = nodes(instance(seed)[0]), nodes(random_path(rng) for _ in range(1500))
    best = optimum(start, requests).exact
    monkeypatch.setattr(module, "MAX_WALK", 2000)
    bounds = optimum(start, requests)
    assert bounds.exact is None
    assert 0.9 * best <= bounds.lower <= best <= bounds.upper <= 1.1 * best


def test_the_work_function_algorithm_matches_its_definition():
    def work(start, served, final):
        @functools.cache
        def onward(servers, done):
            if done == len(served):
                return min(sum(map(edges_between, servers, order)) for order in itertools.permutations(final))
            return min(
                edges_between(server, served[done])
                + onward((*servers[:i], served[done], *servers[i + 1 :]), done + 1)
                for i, server in enumerate(servers)
            )

        return onward(tuple(start), 0)

    for seed in range(40):
        start, requests = instance(seed, most=6)
        servers, cost = list(start), 0
        for done, request in enumerate(requests, 1):
            if request not in servers:
                scores = [
                    work(start, requests[:done], [*servers[:i], request, *servers[i + 1 :]])
                    + edges_between(server, request)
                    for i, server in enumerate(servers)
                ]
                chosen = scores.index(min(scores))
                cost += edges_between(servers[chosen], request)
                servers[chosen] = request
        assert work_function_cost(PathTree(), nodes(start), nodes(requests)) == cost
