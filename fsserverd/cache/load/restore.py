"""A saved history, brought up to date with the roots and the disk."""

from collections.abc import Callable

from fsserverd.base import paths
from fsserverd.cache.history.known import History, Memory
from fsserverd.cache.history.runs import Run
from fsserverd.cache.load.lookups import look_up
from fsserverd.linux import files


def restore(memory: Memory, allowed: Callable[[str], bool]) -> History:
    kept = (with_sizes(run).keeping(allowed) for run in memory.runs)
    runs = tuple(run for run in kept if run.files and (not run.name or allowed(paths.join(run.project, ""))))
    return History(Memory(runs, tuple((path, extent) for path, extent in memory.extents if allowed(path))))


def missing_homes(history: History) -> list[str]:
    return [home for home in {run.home for run in history.present()} if not files.exists(home)]


def with_sizes(run: Run) -> Run:
    """State of format 1 has none. A file that is away just now counts as one byte, until it is used again."""
    if run.sizes:
        return run
    return run.with_files({path: found[1] if (found := look_up(path)) else 1 for path in run.files})
