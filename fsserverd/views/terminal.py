"""rich, set up so that a file name is never markup or an escape code."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from fsserverd.base.text import printable

PIPE_WIDTH = 100_000
QUIET_SECONDS, PLAIN_EVERY = 2.0, 5.0


def console(*, stderr: bool = False) -> Console:
    """Lines are folded on a terminal only. With NO_COLOR there are no styles at all."""
    terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(
        stderr=stderr,
        markup=False,
        emoji=False,
        highlight=False,
        width=None if terminal else PIPE_WIDTH,
        color_system=None if os.environ.get("NO_COLOR") else "auto",
    )


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], *, left: Sequence[int] = (0,)) -> Table:
    """Columns are right-aligned but for those in `left`, which also fold when the terminal is narrow."""
    result = Table(box=None, pad_edge=False, header_style="bold", show_header=any(headings))
    for i, heading in enumerate(headings):
        result.add_column(heading, justify="left" if i in left else "right", overflow="fold")
    for row in rows:
        result.add_row(*(plain(f"{cell:,}" if isinstance(cell, int) else str(cell)) for cell in row))
    return result


def show(*parts: RenderableType) -> None:
    out = console()
    with out.capture() as captured:
        for part in parts:
            out.print(part)
    print("\n".join(line.rstrip(" ") for line in captured.get().splitlines()))


def tell(message: str) -> None:
    print(f"fsserverd: {printable(message)}", file=sys.stderr)


@contextlib.contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A way to say what is going on: a spinner on a terminal, and elsewhere a line now and then."""
    if sys.stderr.isatty():
        with console(stderr=True).status("") as spinner:
            yield lambda message: spinner.update(plain(message))
        return
    due = time.monotonic() + QUIET_SECONDS

    def report(message: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + PLAIN_EVERY
            tell(message)

    yield report
