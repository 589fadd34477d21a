"""The report's findings in sentences, for the terminal and the page alike."""

import itertools
import shlex
from collections.abc import Callable, Sequence

from fsserverd.analysis.advice import Advice, ReadyRow
from fsserverd.analysis.memory import MemoryFields
from fsserverd.analysis.prefetch import WasteRow
from fsserverd.analysis.report import Report
from fsserverd.base import paths
from fsserverd.base.text import counted, format_share, format_size
from fsserverd.schema.words import COST_UNIT, spelt

MUCH_WASTE, WASTERS_NAMED = 0.25, 3


def findings(report: Report) -> list[tuple[str, str]]:
    """Of the daemon's loading, so a trace has none."""
    if not (memory := report["memory"]):
        return []
    rows = [
        ("memory", _memory(memory)),
        ("ready", _ready(report["advice"], memory)),
        ("waste", _waste(report)),
    ]
    return [*((label, text) for label, text in rows if text), ("advice", advice(report))]


def _memory(found: MemoryFields) -> str:
    budget, needed = format_size(found["budget"]), format_size(found["needed"])
    said = f"Keeping every command ready took {needed}." if found["needed"] else "No command took any room."
    said += f" The budget was {budget}."
    if asked := found["asked"]:
        holds = "would hold them all" if asked["budget"] >= found["needed"] else "would not hold them all"
        share = "" if asked["ready"] is None else f", and would have had {format_share(asked['ready'])} ready"
        said += f" A budget of {format_size(asked['budget'])} {holds}{share}."
    return said


def _ready(advised: Advice, memory: MemoryFields) -> str:
    """The advice's rows: by budget at the logged k, and by k at the advised budget."""
    if not (rows := advised["rows"]):
        return ""
    each_k = [row for row in rows if row["budget"] == (advised["budget"] or memory["budget"])]
    budgets = _ranges(
        [row for row in rows if row["k"] == memory["k"]], lambda row: format_size(row["budget"])
    )
    ks = _ranges(each_k, lambda row: str(row["k"]))
    by_k = "k makes no difference" if len(ks) == 1 else f"By k: {', '.join(ks)}"
    return f"Of a cold command's files, the share that was ready as it began: {', '.join(budgets)}. {by_k}."


def _ranges(rows: Sequence[ReadyRow], label: Callable[[ReadyRow], str]) -> list[str]:
    """Neighbours with one share are said once."""
    equal = (
        (share, list(each)) for share, each in itertools.groupby(rows, lambda row: format_share(row["ready"]))
    )
    return [
        f"{share} with {' to '.join(dict.fromkeys(map(label, (each[0], each[-1]))))}" for share, each in equal
    ]


def _wasted_share(report: Report) -> float:
    found = report["prefetch"]
    return (found["wasted_bytes"] or 0) / (found["loaded_bytes"] or 1) if found else 0


def _waste(report: Report) -> str:
    if not (found := report["prefetch"]):
        return ""
    if found["loaded_bytes"] is None:
        why = (
            "the kernel would not say"
            if found["used_bytes"] is None
            else "this log has it only for the whole tree"
        )
        return f"Unknown: {why}."
    if not found["wasted_bytes"]:
        return f"None, of {format_size(found['loaded_bytes'])} loaded."
    wasted, loaded = format_size(found["wasted_bytes"]), format_size(found["loaded_bytes"])
    named = ", ".join(
        f"{format_size(row['wasted_bytes'])} for {_whose(row)}" for row in report["waste"][:WASTERS_NAMED]
    )
    for_whom = f": {named}." if named else ". This log is too old to say for which commands."
    return f"{wasted} of the {loaded} loaded ({format_share(_wasted_share(report))}) was not used{for_whom}"


def _whose(row: WasteRow) -> str:
    project = paths.split(row["directory"])[1] or "/"
    return f"`{row['name']}` in {project}" if row["name"] else f"other opens in {project}"


def advice(report: Report) -> str:
    found = report["advice"]
    changes = [f"k = {found['k']}"] * bool(found["k"])
    changes += [f'budget = "{format_size(found["budget"])}"'] * bool(found["budget"])
    verdict = (
        f"Set {' and '.join(changes)}"
        if changes
        else "Keep k and the budget"
        if found["fine"]
        else "No advice"
    )
    said = f"{verdict}: {found['reason']}."
    if _wasted_share(report) >= MUCH_WASTE and report["waste"] and (worst := report["waste"][0])["name"]:
        cure = shlex.join(["fsserverd", "forget", "--command", worst["name"] or "", worst["directory"]])
        said += f" If you no longer run {_whose(worst)}, this stops its loads: {cure}"
    return said


def costs(report: Report) -> list[tuple[str, str]]:
    """Of the servers."""
    promise = f"Double coverage promises a cost of at most {report['guarantee']:,}"
    how = "" if report["as_logged"] else ", in a replay"
    who = f"{counted(report['k'], 'server')} took to follow {counted(report['requests'], 'open')}"
    rows = [
        ("cost", f"{report['cost']:,} {COST_UNIT}, which {who} by {spelt(report['policy'])}{how}"),
        ("optimum", _optimum(report)),
        (
            "ratio",
            f"{_ratio(report)}: the cost over the optimum. {promise}",
        ),
    ]
    if audit := report["audit"]:
        verdict = (
            "a replay makes every move that the log has"
            if audit["ok"]
            else f"a replay of the log found {counted(audit['problem_count'], 'problem')}"
        )
        unchecked = (
            f"; {counted(n, 'open')} after a gap could not be checked" if (n := audit["unchecked"]) else ""
        )
        rows.append(("audit", verdict + unchecked))
    return rows


def _optimum(report: Report) -> str:
    bounds, meaning = report["optimum_bounds"], "the fewest steps, had every open been known in advance"
    if report["optimum"] is None:
        return f"between {bounds['lower']:,} and {bounds['upper']:,} (too long to solve whole): {meaning}"
    return f"{report['optimum']:,} (exact): {meaning}"


def _ratio(report: Report) -> str:
    low, high = report["ratio_bounds"].values()
    if low is None or high is None:
        return "undefined"
    return f"{high:.2f}" if report["optimum"] is not None else f"between {low:.2f} and {high:.2f}"


def notes(report: Report) -> list[str]:
    found = [
        f"{each['kind']} at {each['file']} line {each['line']}: {each['message']}"
        for each in (report["audit"]["problems"] if report["audit"] else ())
    ]
    if report["segments"] > 1:
        found.append(
            f"A restart or new settings moved the servers {counted(report['segments'] - 1, 'time')}. "
            "Each time, the optimum and the other policies go on from where the daemon did."
        )
    if any(report["tree_changes"].values()):
        found.append(
            "The tree changed. For the optimum and the policies, a renamed directory stays where it was "
            "first seen and a deleted one remains; the daemon's servers left deleted directories for free."
        )
    if report["prefetch"] and report["prefetch"]["dropped"]:
        found.append(f"The daemon dropped {report['prefetch']['dropped']:,} opens, which are not in the log.")
    return found


def k_caption(report: Report) -> str:
    table = report["by_k"]
    part = "" if table["whole"] else f", on the last {table['node_changes']:,} changes of directory"
    return f"The cost with more or fewer servers, all starting at the root{part}"
