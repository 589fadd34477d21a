"""One screen of `top`."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from rich.cells import cell_len
from rich.text import Text

from fsserverd import paths
from fsserverd.text import format_share, format_size, printable
from fsserverd.views import status as status_view
from fsserverd.views.terminal import plain, relative

COLOURS = ("cyan", "green", "magenta", "yellow", "blue", "red")


def _badge(server: int) -> Text:
    return Text(f"[{server}]", f"bold {COLOURS[server % len(COLOURS)]}")


def _tail(text: str, width: int) -> Text:
    """The end of a path says more than its start."""
    text = printable(text)
    if cell_len(text) > width:
        text = text[-max(1, width) :]
        while text and cell_len(text) > width - 1:
            text = text[1:]
        text = f"…{text}"
    return Text(text)


def _tree(status: Mapping[str, Any], width: int) -> Iterator[Text]:
    """The root, the servers' nodes, and the directories where their paths part."""
    root = status["root"]
    standing: dict[str, list[Mapping[str, Any]]] = defaultdict(list)
    children: dict[str, set[str]] = defaultdict(set)
    for server in status["servers"]:
        standing[server["path"]].append(server)
        for node in paths.ancestors(server["path"]):
            if node in (root, "/"):
                break
            children[paths.parent(node)].add(node)
    waiting = [(root, "/", "", "")]
    while waiting:
        node, above, branch, indent = waiting.pop()
        while node != root and node not in standing and len(children[node]) == 1:
            (node,) = children[node]
        here = standing.get(node, [])
        marks = Text("").join(_badge(server["id"]) for server in here)
        if held := sum(server["bytes"] for server in here):
            marks.append(f" {format_size(held)}" if width >= 60 else "", "dim")
        name = _tail(
            node if node == root else relative(node, above),
            width - len(branch) - min(len(marks), width // 2) - 1,
        )
        yield Text(branch, "dim") + Text.assemble((name.plain, "not dim"), " ", marks, style="not dim")
        for place, child in enumerate(sorted(children[node], reverse=True)):
            waiting.append(
                (child, node, indent + ("├─" if place else "└─"), indent + ("│ " if place else "  "))
            )


def _moves(status: Mapping[str, Any], width: int) -> Iterator[Text]:
    for move in reversed(status["recent_moves"]):
        clock = time.strftime("%H:%M:%S ", time.localtime(move["time"])) if width >= 50 else ""
        lead = Text.assemble((clock, "dim"), _badge(move["server"]), f" +{move['cost']:<3}")
        yield lead + _tail(relative(move["node"], status["root"]), width - len(lead))


def render(status: Mapping[str, Any], rate: float, width: int, height: int) -> Text:
    cache = status["cache"]
    figures = [
        f"requests {status['requests']:,} ({rate:,.0f}/s)  cost {status['cost']:,}",
        f"hit share {format_share(cache['hit_share'])}  held {format_size(cache['held_bytes'])}",
    ]
    joined = "  ".join(figures)
    lines = [
        status_view.heading(status),
        *map(plain, [joined] if len(joined) <= width else figures),
        *status_view.warnings(status),
        Text(),
        *_tree(status, width),
        Text(),
        Text("recent moves (q quits)", "bold"),
        *_moves(status, width),
    ][:height]
    for line in lines:
        line.truncate(width, overflow="ellipsis")
    return Text("\n").join(lines)
