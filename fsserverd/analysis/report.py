"""The whole analysis, as the object that `analyze --json` prints."""

import itertools
from typing import TypedDict

from fsserverd.analysis import advice, benefit, breakdown, compare, memory
from fsserverd.analysis.audit import AuditFields
from fsserverd.analysis.beside import beside
from fsserverd.analysis.ledger import Ledger, LedgerFields
from fsserverd.analysis.player import Player
from fsserverd.analysis.prefetch import PrefetchFields, WasteRow
from fsserverd.analysis.readers.records import SkippedFields
from fsserverd.analysis.rehearsal import Bursts
from fsserverd.analysis.steps import Requests, Steps
from fsserverd.kserver.optimum import Bounds, Progress
from fsserverd.schema.benefit import BenefitFields

BATCH = 512


class Recommendation(TypedDict):
    recommended: int
    reason: str


class AdvisedK(compare.ByK, Recommendation):
    pass


class AdvisedBudget(compare.ByBudget, Recommendation):
    pass


class Report(breakdown.BreakdownFields, LedgerFields, SkippedFields):
    """`docs/formats.md` describes it."""

    benefit: BenefitFields | None
    advice: advice.Advice
    memory: memory.MemoryFields | None
    waste: list[WasteRow]
    requests: int
    cost: int
    optimum: int | None
    ratio: float | None
    policies: dict[str, int]
    k: int
    policy: str
    root: str
    as_logged: bool
    segments: int
    optimum_bounds: dict[str, int]
    ratio_bounds: dict[str, float | None]
    guarantee: int
    by_k: AdvisedK
    by_budget: AdvisedBudget | None
    prefetch: PrefetchFields | None
    audit: AuditFields | None
    formats: list[str]


def analyse(
    steps: Steps, player: Player, with_wfa: bool, progress: Progress, budget: int | None = None
) -> tuple[Report, Ledger]:
    """`budget` is one to try beside the log's own."""
    ledger, bursts = Ledger(), Bursts()
    steps_played = player.play(steps, progress, trust_the_log=True)
    # Serving and counting take turns by the batch, which is a tenth quicker than by the step.
    while batch := list(itertools.islice(steps_played, BATCH)):
        for step, served in batch:
            ledger.add(step, served)
            if type(step) is Requests and step.logged and step.time is not None:
                bursts.add(step.time, step.node)
    engine, segments = player.engine, [segment for segment in ledger.segments if segment.requests]

    wfa = {"wfa": compare.work_function_cost(segments)} if with_wfa else {}
    # A log's servers saw the tree change, where the policies are compared on one that stands still.
    played = None if steps.trace.is_log else engine.policy
    root = ledger.places.of(player.root)

    def alternatives() -> tuple[dict[str, int], compare.ByK]:
        return compare.policy_costs(segments, played), compare.by_k(segments, root, engine.k)

    with beside(alternatives) as wait_for_them:
        bounds, guarantee = compare.against_optimum(segments, progress)
        commands = benefit.joined(steps.commands)
        saved = benefit.report(commands, steps)
        projects = steps.projects((node, project) for node, project, _ in ledger.columns.origins)
        lists = breakdown.report(ledger.columns, ledger.cost_at, projects, commands if saved else None)
        of_the_ledger = ledger.report()
        progress("other policies, and other k")
        policies, by_k = wait_for_them()
    exact = bounds.exact
    if exact is None:
        bounds = Bounds(bounds.lower, min(bounds.upper, *policies.values()))

    advised = advice.advise(commands, bursts, steps.last_placement, budget, progress)
    if steps.is_narrowed:
        prefetch = steps.prefetch.report_of_a_part(sum(command.gain.bytes for command in commands))
    else:
        prefetch = steps.prefetch.report()
    by_budget: AdvisedBudget | None = None
    if prefetch and prefetch["accesses"] and (logged := steps.logged_settings.get("budget")):
        hits = compare.by_budget(steps.prefetch.hits_by_budget(), prefetch["accesses"], logged)
        by_budget = {**hits, "recommended": advised["budget"] or logged, "reason": advised["reason"]}
    return {
        "benefit": saved,
        **lists,
        "advice": advised,
        "memory": memory.report(steps, commands, advised, budget),
        "waste": steps.prefetch.waste(),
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
        "by_k": {**by_k, "recommended": advised["k"] or engine.k, "reason": advised["reason"]},
        "by_budget": by_budget,
        "prefetch": prefetch,
        **of_the_ledger,
        "audit": steps.audit.report() if steps.trace.is_log else None,
        "formats": steps.trace.formats,
        **steps.trace.skipped.as_json(),
    }, ledger


def _ratio(cost: int, best: int) -> float | None:
    return cost / best if best else None if cost else 1.0
