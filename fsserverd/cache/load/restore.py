"""A saved history, brought up to date with the roots and the disk."""

from collections.abc import Callable

from fsserverd.base import paths
from fsserverd.cache.history.known import History, Memory
from fsserverd.cache.history.runs import Run
from fsserverd.cache.history.shelf import Shelf
from fsserverd.cache.load.lookups import look_up
from fsserverd.linux import files


def restore(
    memory: Memory, allowed: Callable[[str], bool], is_private: Callable[[str], bool]
) -> tuple[History, Shelf]:
    """What is private is dropped. What is merely out of reach goes on the shelf."""
    public = (run for run in memory.runs if not (run.name and is_private(paths.join(run.project, ""))))
    runs = (with_sizes(run).keeping(lambda path: not is_private(path)) for run in public)
    here = (shelf := Shelf()).put_away(memory._replace(runs=tuple(run for run in runs if run.files)), allowed)
    return History(here, max((run.id for run in memory.runs), default=0)), shelf


def missing_homes(history: History) -> list[str]:
    return [home for home in {run.home for run in history.present()} if not files.exists(home)]


def with_sizes(run: Run) -> Run:
    """State of format 1 has none. A file that is away just now counts as one byte, until it is used again."""
    if run.sizes:
        return run
    return run.with_files({path: found[1] if (found := look_up(path)) else 1 for path in run.files})
