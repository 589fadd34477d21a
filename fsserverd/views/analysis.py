"""`analyze` for people."""

import itertools
import math
from collections.abc import Sequence

from rich.console import RenderableType

from fsserverd.analysis import wording
from fsserverd.analysis.report import Report
from fsserverd.base.text import format_share, format_size
from fsserverd.schema.words import spelt
from fsserverd.views import benefit
from fsserverd.views.terminal import plain, relative, table

ROWS, PARTS = 5, 40


def sparkline(values: Sequence[float]) -> str:
    top = max(values, default=0) or 1
    return "".join(" ▁▂▃▄▅▆▇█"[math.ceil(8 * max(0, value) / top)] for value in values)


def _opening(report: Report) -> list[RenderableType]:
    """A trace has no benefit to tell of."""
    if not (found := report["benefit"]):
        return [plain(wording.advice(report)), ""]
    over_time = [0.0] * PARTS
    for point in found["timeline"]:
        part = (point["time"] - found["since"]) / (found["until"] - found["since"] or 1)
        over_time[min(PARTS - 1, max(0, int(PARTS * part)))] += point["seconds"]
    return [
        *benefit.render(found),
        *([f"time saved, start to end  [{sparkline(over_time)}]", ""] if found["seconds"] else []),
        plain(wording.advice(report)),
        "",
    ]


def render(report: Report) -> list[RenderableType]:
    root, best = report["root"], report["optimum"]
    policies = [
        (spelt(name), cost, f"{cost / best:.2f}" if best else "") for name, cost in report["policies"].items()
    ]
    against_k = [
        (row["k"], row["cost"], "" if row["optimum"] is None else row["optimum"])
        for row in report["by_k"]["rows"]
    ]
    places = [
        (row["cost"], row["requests"], relative(row["path"], root)) for row in report["directories"][:ROWS]
    ]
    hops = [
        (row["cost"], row["count"], f"{relative(row['from'], root)} -> {relative(row['to'], root)}")
        for row in report["hops"][:ROWS]
    ]
    travel = [tuple(row.values()) for row in report["travel"]]
    totals = [point["cost"] for point in report["timeline"]]
    marks = [totals[i * (len(totals) - 1) // PARTS] for i in range(PARTS + 1)]
    sections: list[tuple[str, RenderableType]] = [
        ("Policies, on the same requests", table(("policy", "cost", "ratio"), policies)),
        (wording.k_caption(report), table(("k", "double coverage", "optimum"), against_k, left=())),
        ("Cost over time, first request to last", sparkline([b - a for a, b in itertools.pairwise(marks)])),
        ("Costliest directories", table(("cost", "requests", "path"), places, left=(2,))),
        ("Costliest hops", table(("cost", "times", "hop"), hops, left=(2,))),
        ("Travel", table(("server", "distance", "served"), travel, left=())),
    ]
    if replayed := report["advice"]["rows"]:
        rows = [(format_size(row["budget"]), row["k"], format_share(row["ready"])) for row in replayed]
        sections.insert(0, (wording.READY_CAPTION, table(("budget", "k", "ready"), rows, left=())))
    return [
        *_opening(report),
        table(("", ""), wording.headline(report), left=(0, 1)),
        *(plain(note, "yellow") for note in wording.notes(report)),
        *(part for title, body in sections for part in ("", plain(title, "bold"), body)),
    ]
