"""`history` for people."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rich.console import RenderableType

from fsserverd.base import paths
from fsserverd.base.text import format_date, format_size, printable
from fsserverd.views.terminal import table

NAMELESS = "(no command seen)"


class Row(NamedTuple):
    name: str
    directory: str
    bytes: int
    times: int
    last: float
    paths: Sequence[str]


def folded(nameless: Sequence[Row]) -> list[Row]:
    """One row for all of them, since an editor or a file manager makes many."""
    if not nameless:
        return []
    directory = functools.reduce(paths.common, (each.directory for each in nameless))
    size, times = sum(each.bytes for each in nameless), sum(each.times for each in nameless)
    files = list(dict.fromkeys(path for each in nameless for path in each.paths))
    return [Row(NAMELESS, directory, size, times, max(each.last for each in nameless), files)]


def summary(rows: Sequence[Row]) -> RenderableType:
    cells = (
        (row.name, len(row.paths), format_size(row.bytes), row.times, format_date(row.last), row.directory)
        for row in rows
    )
    return table(("command", "files", "size", "times", "last", "in"), cells, left=(0, 4, 5))


def each_file(rows: Sequence[Row]) -> Iterator[str]:
    """Plain lines, since there may be a hundred thousand."""
    for row in rows:
        yield "\n" + printable(f"{row.name} in {row.directory}:")
        yield from (f"  {printable(path)}" for path in row.paths)
