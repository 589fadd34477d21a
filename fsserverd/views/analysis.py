"""`analyze` for people."""

import itertools
import math
from collections.abc import Sequence

from rich.console import RenderableType

from fsserverd.analysis import wording
from fsserverd.analysis.wording import Report
from fsserverd.text import format_share, format_size
from fsserverd.views.terminal import plain, relative, table

ROWS, PARTS = 5, 40


def sparkline(values: Sequence[float]) -> str:
    top = max(values, default=0) or 1
    return "".join(" ▁▂▃▄▅▆▇█"[math.ceil(8 * max(0, value) / top)] for value in values)


def render(report: Report) -> list[RenderableType]:
    root, best = report["root"], report["optimum"]
    policies = [
        (name, cost, f"{cost / best:.2f}" if best else "") for name, cost in report["policies"].items()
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
        (wording.k_caption(report), table(("k", "dc", "optimum"), against_k, left=())),
        ("Cost over time, first request to last", sparkline([b - a for a, b in itertools.pairwise(marks)])),
        ("Costliest directories", table(("cost", "requests", "path"), places, left=(2,))),
        ("Costliest hops", table(("cost", "times", "hop"), hops, left=(2,))),
        ("Travel", table(("server", "distance", "served"), travel, left=())),
    ]
    if report["by_budget"]:
        rows = [
            (format_size(row["budget"]), format_share(row["hit_share"]))
            for row in report["by_budget"]["rows"]
        ]
        sections.insert(2, ("Against the budget, estimated", table(("budget", "held"), rows, left=())))
    sections.append(("Recommended", table(("",), [(line,) for line in wording.recommendations(report)])))
    return [
        table(("", ""), wording.headline(report), left=(0, 1)),
        *(plain(note, "yellow") for note in wording.notes(report)),
        *(part for title, body in sections for part in ("", plain(title, "bold"), body)),
    ]
