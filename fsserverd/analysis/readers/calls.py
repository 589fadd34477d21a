"""strace's lines as whole calls.

A call that was interrupted is put together where it ends. A fork is put where it began, since a child
may speak before its parent hears its pid.
"""

import re
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from fsserverd.analysis.readers.records import Line, Lines
from fsserverd.analysis.readers.times import CLOCK_OR_EPOCH

MAX_HELD = 200_000
FORKS = ("clone", "clone3", "fork", "vfork")

PREFIX = re.compile(
    r"\s*(?:(?:\[pid +)?(\d{1,7})(?:<[^>]*>)?\]? +)?"  # the pid
    rf"(?:({CLOCK_OR_EPOCH}|\d{{1,10}}) +)?(?:\(\+ *[\d.]+\) )?"  # the time
    r"(?:\[[ \da-f?]+\] )*"  # the call's number and address
)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_UNFINISHED = re.compile(r"(([a-z_][a-z0-9_]*)\(.*?) ?<unfinished \.\.\.>$")
_RESUMED = re.compile(r"<\.\.\. (\w+) resumed> ?(.*)")
_NOTICE = re.compile(r"(?:\S*/)?strace: Process (\d+) (at|de)tached(?: with \d+ threads)?$")


@dataclass
class Call:
    line: Line
    pid: str
    stamp: str | None
    text: str
    unfinished: str = ""
    """The name of a call whose end has not come."""


def without_colours(text: str) -> str:
    """Of `--color=always`. An escape character in a name is spelt out, so no name is changed."""
    return _COLOUR.sub("", text) if "\x1b" in text else text


def in_order(lines: Lines, pid_of: Callable[[Line], str]) -> Iterator[Call]:
    """`pid_of` says whose line it is if the line does not, as in the files of `-ff`."""
    held: deque[Call] = deque()
    begun: dict[str, Call] = {}
    for call in _split(lines, pid_of):
        if unfinished := _UNFINISHED.match(call.text):
            call.text, call.unfinished = unfinished.groups()
            begun[call.pid] = call
            if call.unfinished in FORKS:
                held.append(call)
        elif (resumed := _RESUMED.match(call.text)) and (start := _start_of(call, resumed[1], begun)):
            start.text, start.unfinished = start.text + resumed[2], ""
            if resumed[1] not in FORKS:
                held.append(Call(call.line, call.pid, call.stamp, start.text))
        else:
            held.append(call)
        while held and (not held[0].unfinished or len(held) > MAX_HELD):
            yield held.popleft()
    yield from held


def _start_of(end: Call, name: str, begun: dict[str, Call]) -> Call | None:
    """Either half has no pid if there was only one process at the time."""
    for pid in (end.pid, "") if end.pid else list(begun):
        if pid in begun and begun[pid].unfinished == name:
            return begun.pop(pid)
    return None


def _split(lines: Lines, pid_of: Callable[[Line], str]) -> Iterator[Call]:
    interrupted = ""
    for line in lines:
        text, interrupted = interrupted + without_colours(line.text).rstrip(), ""
        if "strace: " in text and (notice := _NOTICE.search(text)):  # it may land in the middle of a call
            interrupted = text[: text.rindex("strace: ")] if "(" in text else ""
            yield Call(line, notice[1], None, f"strace: {notice[2]}tached")
            continue
        prefix = PREFIX.match(text)
        assert prefix
        yield Call(line, prefix[1] or pid_of(line), prefix[2], text[prefix.end() :])
