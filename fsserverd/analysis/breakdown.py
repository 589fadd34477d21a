"""Where and when the requests, the cost and the time saved arose. Each list adds up to the totals."""

import bisect
import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from fsserverd.analysis.columns import Columns
from fsserverd.base import paths
from fsserverd.base.projects import Projects
from fsserverd.cache.accounts.benefit import Command

SLACK = 0.05
"""Seconds by which an open may seem to come before its command began, or after it ended."""
QUARTER = 900
"""Seconds. In every time zone, a day begins at a multiple of it."""
MOST = 0.8
"""A directory with this share of the cost is split further."""
MAX_BARS = 60
_HOUR, _DAY = 3600, 86400
_WIDTHS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, _HOUR, 2 * _HOUR, 3 * _HOUR, 6 * _HOUR, 12 * _HOUR)


class Row(TypedDict):
    name: str | None
    requests: int
    cost: int
    seconds: NotRequired[float]


class OverTime(TypedDict):
    """Equal stretches of time, each of `width` seconds."""

    since: float
    width: int
    cost: list[int]


class BreakdownFields(TypedDict):
    by_project: list[Row]
    by_command: list[Row]
    by_day: list[Row]
    by_directory: list[Row]
    over_time: OverTime | None


def report(
    columns: Columns, cost_at: Mapping[str, int], projects: Projects, commands: Sequence[Command] | None
) -> BreakdownFields:
    """`commands` is None unless the input tells of time saved."""

    def rows(
        names: Sequence[str | None], which: NDArray[np.intp], name_of: Callable[[Command], str | None]
    ) -> list[Row]:
        """`which` has, for each step, a place in `names`."""
        sums = (np.bincount(which, each, len(names)).tolist() for each in (columns.requests, columns.cost))
        found = defaultdict[str | None, list[float]](lambda: [0, 0, 0])
        for name, requests, cost in zip(names, *sums, strict=True):
            if requests:
                found[name][0] += requests
                found[name][1] += cost
        for command in commands or ():
            if command.gain.seconds:
                found[name_of(command)][2] += command.gain.seconds
        return [_row(name, *figures, with_seconds=commands is not None) for name, figures in found.items()]

    def costliest_first(found: list[Row]) -> list[Row]:
        return sorted(found, key=lambda row: (-row["cost"], -row["requests"], row["name"] or ""))

    in_project = [
        (projects.holding(node) if project is None else project) or None
        for node, project, _ in columns.origins
    ]
    by_project = rows(in_project, columns.origin, lambda command: projects.holding(command.directory) or None)
    top = _where_the_cost_parts(cost_at)
    in_branch = [_branch(node, top) for node, _, _ in columns.origins]
    by_directory = rows(in_branch, columns.origin, lambda command: _branch(command.directory, top))
    by_command = rows(*_commands_of(columns, commands or ()), lambda command: command.name)
    quarters, which = np.unique(np.nan_to_num(columns.time // QUARTER, nan=-1), return_inverse=True)
    days = [None if each < 0 else _day(each * QUARTER) for each in quarters.tolist()]
    by_day = rows(days, which, lambda command: _day(command.ended))
    return {
        "by_project": costliest_first(by_project),
        "by_command": costliest_first(by_command),
        "by_day": sorted(by_day, key=lambda row: (row["name"] is None, row["name"])),
        "by_directory": costliest_first(by_directory),
        "over_time": _over_time(columns),
    }


def _row(name: str | None, requests: float, cost: float, seconds: float, *, with_seconds: bool) -> Row:
    row: Row = {"name": name, "requests": int(requests), "cost": int(cost)}
    if with_seconds:
        row["seconds"] = round(seconds, 4)
    return row


def _day(date: float) -> str:
    return time.strftime("%Y-%m-%d", time.localtime(date))


def _where_the_cost_parts(cost_at: Mapping[str, int]) -> str:
    """The deepest directory that holds most of it."""
    top, enough = "/", MOST * sum(cost_at.values())
    while cost_at:
        by_branch = Counter[str | None]()
        for node, cost in cost_at.items():
            by_branch[_branch(node, top)] += cost
        ((branch, cost),) = by_branch.most_common(1)
        if not branch or branch == top or cost < enough:
            break
        top = branch
    return top


def _branch(path: str, top: str) -> str | None:
    """
    >>> _branch("/a/b/c", "/a"), _branch("/a/b", "/"), _branch("/a", "/a"), _branch("/b", "/a")
    ('/a/b', '/a', '/a', None)
    """
    if not paths.within(path, top):
        return None
    end = path.find("/", len(top) + 1)
    return path if end < 0 else path[:end]


def _commands_of(columns: Columns, commands: Sequence[Command]) -> tuple[list[str | None], NDArray[np.intp]]:
    """A trace may say who opened a file. In a log, it was a command that was running in that directory.

    Of several, a named one is taken before a nameless one, and then the one that began last.
    """
    names, which = [program for _, _, program in columns.origins], columns.origin.copy()
    if not commands:
        return names, which
    # In this order, the nodes under a directory stand together.
    nodes = sorted({paths.join(node, "") for node, _, _ in columns.origins})
    places = [bisect.bisect_left(nodes, paths.join(node, "")) for node, _, _ in columns.origins]
    in_order = np.argsort(columns.time, kind="stable")
    times, place = columns.time[in_order], np.array(places)[columns.origin[in_order]]
    for command in sorted(commands, key=lambda each: (each.is_named, each.began)):
        during = slice(*times.searchsorted([command.began - SLACK, command.ended + SLACK]))
        prefix = paths.join(command.directory, "")
        first, end = (bisect.bisect_left(nodes, each) for each in (prefix, f"{prefix[:-1]}0"))  # 0 follows /
        which[in_order[during][(first <= place[during]) & (place[during] < end)]] = len(names)
        names.append(command.name)
    return names, which


def _over_time(columns: Columns) -> OverTime | None:
    """The stretches begin at round local times."""
    if np.isnan(columns.time).any():
        return None
    first, last = float(columns.time.min()), float(columns.time.max())
    least = (last - first) / (MAX_BARS - 1)
    width = next((each for each in _WIDTHS if each >= least), _DAY * math.ceil(least / _DAY))
    midnight = datetime.fromtimestamp(first).replace(hour=0, minute=0, second=0, microsecond=0).timestamp()
    since = first - (first - midnight) % width
    cost = np.bincount((np.maximum(0, columns.time - since) // width).astype(np.intp), columns.cost)
    return {"since": since, "width": width, "cost": list(map(int, cost))}
