"""The report's lists by project, by command and by day, cut down for the terminal and the page alike."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

from fsserverd.analysis.breakdown import Row
from fsserverd.analysis.report import Report
from fsserverd.base import paths
from fsserverd.base.text import format_seconds, format_share

MAX_ROWS = 8


class Table(NamedTuple):
    headings: Sequence[str]
    rows: list[Sequence[str]]
    shares: list[float]
    """Each row's, of the cost."""


def tables(report: Report) -> list[Table]:
    """A list that names nothing is left out. Where projects explain little, directories are shown too."""

    def place(path: str) -> str:
        return paths.relative(path, report["root"]) if path != report["root"] else path

    def day(name: str) -> str:
        return f"{date.fromisoformat(name):%a} {name}"

    in_none = sum(row["cost"] for row in report["by_project"] if row["name"] is None)
    by_directory = report["by_directory"] if 2 * in_none > report["cost"] else []
    lists = (
        ("project", report["by_project"], place, "(in no project)"),
        ("directory", by_directory, place, "(elsewhere)"),
        ("command", report["by_command"], str, "(no command seen)"),
        ("day", report["by_day"][::-1], day, "(no time)"),
    )
    return [_table(*each) for each in lists if any(row["name"] for row in each[1])]


def _table(subject: str, rows: list[Row], spell: Callable[[str], str], for_none: str) -> Table:
    """The rows that are shown are the first, and any that saved the most."""
    most_saved = sorted(rows, key=lambda row: -row.get("seconds", 0))[: MAX_ROWS // 2]
    wanted = [row for row in most_saved if row.get("seconds") and subject != "day"]
    wanted += [row for row in rows[: 2 * MAX_ROWS] if row not in wanted][: MAX_ROWS - len(wanted)]
    groups = [(spell(row["name"]) if row["name"] else for_none, [row]) for row in rows if row in wanted]
    if rest := [row for row in rows if row not in wanted]:
        groups.append((f"({len(rest):,} more)", rest))
    total, has_seconds = sum(row["cost"] for row in rows) or 1, "seconds" in rows[0]
    found = Table([subject, "opens", "cost", "share", *["saved"] * has_seconds], [], [])
    for name, group in groups:
        opens, cost = sum(row["requests"] for row in group), sum(row["cost"] for row in group)
        seconds = sum(row.get("seconds", 0) for row in group)
        saved = [format_seconds(seconds) if seconds else ""] * has_seconds
        found.rows.append([name, f"{opens:,}", f"{cost:,}", format_share(cost / total), *saved])
        found.shares.append(cost / total)
    return found
