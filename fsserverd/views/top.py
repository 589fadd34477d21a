"""One screen of `top`."""

import textwrap
import time
from collections import defaultdict
from collections.abc import Iterator

from rich.cells import cell_len
from rich.text import Text

from fsserverd.base import paths
from fsserverd.base.paths import relative
from fsserverd.base.text import counted, format_seconds, format_size, printable
from fsserverd.schema import words
from fsserverd.schema.status import ServerFields, Status
from fsserverd.views import status as status_view
from fsserverd.views.terminal import plain

COMMANDS = 3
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


def _tree(status: Status, width: int) -> Iterator[Text]:
    """The root, the servers' nodes, and the directories where their paths part."""
    root = status["root"]
    standing: dict[str, list[ServerFields]] = defaultdict(list)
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


def _moves(status: Status, width: int) -> Iterator[Text]:
    for move in reversed(status["recent_moves"]):
        clock = _clock(move["time"], width)
        start = Text.assemble((clock, "dim"), _badge(move["server"]), f" {counted(move['cost'], 'step'):9} ")
        yield start + _tail(relative(move["node"], status["root"]), width - len(start))


def _benefit(status: Status, width: int) -> Iterator[Text]:
    if benefit := status_view.benefit_of(status):
        yield from (plain(line, "bold") for line in textwrap.wrap(words.benefit(benefit), max(1, width)))
        for command in benefit["commands"][: -COMMANDS - 1 : -1]:
            gain = (
                f"saved {format_seconds(command['seconds'])}" if command["seconds"] else words.gain(command)
            )
            yield Text.assemble(
                (_clock(command["began"], width), "dim"), plain(f"{gain:13} {words.command_name(command)}")
            )


def _clock(date: float, width: int) -> str:
    return time.strftime("%H:%M:%S ", time.localtime(date)) if width >= 50 else ""


def render(status: Status, rate: float, width: int, height: int) -> Text:
    figures = [
        f"{counted(status['requests'], 'open')} ({rate:,.0f}/s), {counted(status['cost'], 'step')} moved",
        f"{format_size(status['cache']['held_bytes'])} kept ready of {status_view.budget(status)}",
    ]
    joined = "; ".join(figures)
    lines = [
        status_view.heading(status) + Text("  (q quits)", "dim"),
        *_benefit(status, width),
        *status_view.warnings(status),
        Text(),
        *map(plain, [joined] if len(joined) <= width else figures),
        Text("Where each server [n] stands, and what it keeps ready", "bold"),
        *_tree(status, width),
        Text(),
        Text("Recent moves: the server, the steps that all took, and where to", "bold"),
        *_moves(status, width),
    ][:height]
    for line in lines:
        line.truncate(width, overflow="ellipsis")
    return Text("\n").join(lines)
