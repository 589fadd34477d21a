"""The report's findings in sentences, for the terminal and the page alike."""

from fsserverd.analysis.report import Report
from fsserverd.base.text import counted, format_size
from fsserverd.schema.words import COST_UNIT, spelt

READY_CAPTION = "What was ready before each cold command began, replayed with other settings"


def optimum(report: Report) -> str:
    bounds = report["optimum_bounds"]
    if report["optimum"] is None:
        return f"between {bounds['lower']:,} and {bounds['upper']:,} (bounds: too long to solve whole)"
    return f"{report['optimum']:,} (exact), had every request been known in advance"


def ratio(report: Report) -> str:
    low, high = report["ratio_bounds"].values()
    if low is None or high is None:
        return "undefined"
    return f"{high:.2f}" if report["optimum"] is not None else f"between {low:.2f} and {high:.2f}"


def headline(report: Report) -> list[tuple[str, str]]:
    who = "as logged" if report["as_logged"] else "replayed"
    rows = [
        ("requests", f"{report['requests']:,} opens"),
        ("cost", f"{report['cost']:,} {COST_UNIT} ({spelt(report['policy'])}, k = {report['k']}, {who})"),
        ("optimum", optimum(report)),
        ("ratio", f"{ratio(report)}; double coverage guarantees a cost of at most {report['guarantee']:,}"),
    ]
    if prefetch := report["prefetch"]:
        sizes = prefetch["loaded_bytes"], prefetch["used_bytes"], prefetch["wasted_bytes"]
        loaded, used, wasted = map(format_size, sizes)
        rows.append(("prefetch", f"{loaded} loaded, {used} used, {wasted} wasted"))
    if audit := report["audit"]:
        verdict = (
            "a replay reproduces the log" if audit["ok"] else f"{counted(audit['problem_count'], 'problem')}"
        )
        rows.append(
            ("audit", f"{verdict}; {audit['checked']:,} requests checked, {audit['unchecked']:,} not")
        )
    return rows


def notes(report: Report) -> list[str]:
    found = [
        f"{each['kind']} at {each['file']} line {each['line']}: {each['message']}"
        for each in (report["audit"]["problems"] if report["audit"] else ())
    ]
    if report["segments"] > 1:
        found.append(
            f"A restart or new settings moved the servers, so there are {report['segments']} segments. "
            "The optimum and each policy start every segment where the daemon did."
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
    part = "" if table["whole"] else f", on the last {table['node_changes']:,} changes of node"
    return f"Against k, all starting at the root{part}"


def advice(report: Report) -> str:
    found = report["advice"]
    changes = [f"k = {found['k']}"] * bool(found["k"])
    changes += [f'budget = "{format_size(found["budget"])}"'] * bool(found["budget"])
    verdict = (
        f"Set {' and '.join(changes)}" if changes else "Keep the settings" if found["fine"] else "No advice"
    )
    return f"{verdict}: {found['reason']}."
