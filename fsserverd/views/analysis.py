"""`analyze` for people."""

import math

from rich.console import RenderableType

from fsserverd.analysis import wording
from fsserverd.analysis.breakdown import OverTime
from fsserverd.analysis.report import Report
from fsserverd.analysis.tables import tables
from fsserverd.base.text import format_date, format_stretch
from fsserverd.schema import words
from fsserverd.views.terminal import plain, table


def _over_time(found: OverTime) -> list[RenderableType]:
    costs, until = found["cost"], found["since"] + found["width"] * len(found["cost"])
    bars = "".join(" ▁▂▃▄▅▆▇█"[math.ceil(8 * cost / (max(costs) or 1))] for cost in costs)
    period = f"from {format_date(found['since'])} to {format_date(until)}"
    return [plain(f"Cost {period}; each bar is {format_stretch(found['width'])}", "bold"), f"[{bars}]", ""]


def render(report: Report) -> list[RenderableType]:
    best, saved = report["optimum"], report["benefit"]
    policies = [
        (words.spelt(name), cost, f"{cost / best:.2f}" if best else "")
        for name, cost in report["policies"].items()
    ]
    against_k = [
        (row["k"], row["cost"], "" if row["optimum"] is None else row["optimum"])
        for row in report["by_k"]["rows"]
    ]
    opening: list[RenderableType] = [plain(words.benefit(saved), "bold"), ""] if saved else []
    return [
        *opening,
        table(("", ""), wording.findings(report) + wording.costs(report), left=(0, 1)),
        *(plain(note, "yellow") for note in wording.notes(report)),
        "",
        *(part for each in tables(report) for part in (table(each.headings, each.rows), "")),
        *(_over_time(report["over_time"]) if report["over_time"] else ()),
        plain("The cost under other ways of moving the servers", "bold"),
        table(("policy", "cost", "ratio"), policies),
        "",
        plain(wording.k_caption(report), "bold"),
        table(("k", "double coverage", "optimum"), against_k, left=()),
    ]
