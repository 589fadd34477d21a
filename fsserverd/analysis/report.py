"""The whole analysis, as the object that `analyze --json` prints."""

from typing import Any

from fsserverd.analysis import advice, benefit, compare
from fsserverd.analysis.ledger import Ledger
from fsserverd.analysis.player import Player
from fsserverd.analysis.rehearsal import Bursts
from fsserverd.analysis.steps import Requests, Steps
from fsserverd.kserver.optimum import Bounds, Progress
from fsserverd.kserver.policies import POLICIES


def analyse(
    steps: Steps, player: Player, with_wfa: bool, progress: Progress
) -> tuple[dict[str, Any], Ledger]:
    ledger, bursts = Ledger(), Bursts()
    for step, served in player.play(progress):
        ledger.add(step, step.logged if player.as_logged and type(step) is Requests else served)
        if type(step) is Requests and step.logged and step.time is not None:
            bursts.add(step.time, step.node)
    engine, segments = player.engine, [segment for segment in ledger.segments if segment.requests]

    wfa = {"wfa": compare.work_function_cost(segments)} if with_wfa else {}
    # A log's servers saw the tree change, where the policies are compared on one that stands still.
    played = None if steps.trace.is_log else engine.policy
    costs = [compare.policy_costs(segment, played, progress) for segment in segments]
    policies = {name: sum(each[name] for each in costs) for name in POLICIES}
    bounds, guarantee = compare.against_optimum(segments, progress)
    exact = bounds.exact
    if exact is None:
        bounds = Bounds(bounds.lower, min(bounds.upper, *policies.values()))

    commands = benefit.joined(steps.commands)
    advised = advice.advise(commands, bursts, steps.logged_settings, progress)
    by_k = compare.by_k(segments, ledger.places.of(player.root), engine.k, progress)
    prefetch, by_budget = steps.prefetch.report(), None
    if prefetch and (budget := steps.logged_settings.get("budget")):
        by_budget = compare.by_budget(steps.prefetch.hits_by_budget(), prefetch["accesses"], budget)
        by_budget |= {"recommended": advised["budget"] or budget, "reason": advised["reason"]}
    return {
        "benefit": benefit.report(commands, steps),
        "advice": advised,
        "requests": ledger.requests,
        "cost": ledger.cost,
        "optimum": exact,
        "ratio": None if exact is None else _ratio(ledger.cost, exact),
        "policies": policies | wfa,
        "k": engine.k,
        "policy": engine.policy,
        "root": player.root,
        "as_logged": player.as_logged,
        "segments": len(segments),
        "optimum_bounds": bounds._asdict(),
        "ratio_bounds": {
            "lower": _ratio(ledger.cost, bounds.upper),
            "upper": _ratio(ledger.cost, bounds.lower),
        },
        "guarantee": guarantee,
        "by_k": by_k | {"recommended": advised["k"] or engine.k, "reason": advised["reason"]},
        "by_budget": by_budget,
        "prefetch": prefetch,
        **ledger.report(),
        "audit": steps.audit.report() if steps.trace.is_log else None,
        "formats": steps.trace.formats,
        **steps.trace.skipped.as_json(),
    }, ledger


def _ratio(cost: int, best: int) -> float | None:
    return cost / best if best else None if cost else 1.0
