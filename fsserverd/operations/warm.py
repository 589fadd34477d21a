"""Loading a working set now."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.cache import jobs
from fsserverd.cache.load import warming
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.warming import Member, Warmed
from fsserverd.cache.load.window import Window
from fsserverd.control import client
from fsserverd.linux import memory, threads

THREADS = 16
"""Most of them are waiting for an inode or a directory. The window bounds the data that they ask for."""
JOB_BYTES = 256 << 10
"""The least that is on its way at once, which takes 25 ms at 10 MB/s."""


class Totals(NamedTuple):
    files: int
    bytes: int
    loaded_bytes: int
    missing: int
    changed: int
    no_room: int
    not_answering: int
    not_in_a_toolchain: int = 0
    left_alone: int = 0


def warm(
    learnt: Sequence[Member],
    saved: Sequence[Member],
    state_dir: Path,
    *,
    progress: Callable[[int, int], None] = lambda done, total: None,
    most: float = math.inf,
    until: float = math.inf,
) -> Totals:
    """In order. A file that was `learnt` here is loaded even if it has changed, and a `saved` one is not.

    No job begins after the time `until`, by `time.monotonic`.
    """
    fitting = that_fit(members := [*learnt, *saved], most)
    ours = {member.path for member in learnt}
    work = [
        (job, is_learnt)
        for is_learnt, some in itertools.groupby(fitting, lambda member: member.path in ours)
        for job in _in_jobs(some)
    ]
    daemon, loader, window = _daemon_watching(fitting, state_dir), Loader(None), Window()

    def load(job: tuple[list[Member], bool]) -> Warmed:
        if time.monotonic() > until:
            return Warmed(0, 0, [], [])
        if daemon:
            with window.taking(sum(ranges.total(member.ranges) for member in job[0])):
                return Warmed(**client.ask(daemon, "warm", members=job[0], even_if_changed=job[1]))
        return warming.warm(job[0], loader, even_if_changed=job[1], window=window)

    results = []
    for result in threads.in_parallel(load, work, THREADS):
        results.append(result)
        progress(len(results), len(work))
    missing = {path for result in results for path in result.missing if not is_listing(path)}
    unanswered = {path for result in results for path in result.unanswered if not is_listing(path)}
    return Totals(
        files=count_files(fitting) - len(missing | unanswered),
        not_answering=len(unanswered),
        bytes=sum(result.bytes for result in results),
        loaded_bytes=sum(result.loaded_bytes for result in results),
        missing=len(missing),
        changed=len({path for result in results for path in result.changed}),
        no_room=count_files(members) - count_files(fitting),
    )


def count_files(members: Sequence[Member]) -> int:
    return sum(not is_listing(member.path) for member in members)


def that_fit(members: Sequence[Member], most: float = math.inf) -> list[Member]:
    """In half of the memory that is free. More would only push out the rest, or what others need."""
    room, fitting = most if (found := memory.current()) is None else min(most, found.available // 2), []
    for member in members:
        if (size := ranges.total(member.ranges)) <= room:
            room -= size
            fitting.append(member)
    return fitting


def _in_jobs(members: Iterable[Member]) -> Iterator[list[Member]]:
    pieces = (
        member._replace(ranges=piece)
        for member in members
        for piece in list(ranges.pieces(member.ranges, JOB_BYTES)) or [()]
    )
    return itertools.takewhile(bool, (jobs.one_job(pieces, JOB_BYTES) for _ in itertools.count()))


def _daemon_watching(members: Sequence[Member], state_dir: Path) -> Path | None:
    """A daemon would learn our opens as a command, so it makes them itself."""
    if not (status := client.status_if_running(state_dir)):
        return None
    watching = any(paths.within(member.path, root) for root in status["roots"] for member in members)
    return state_dir if watching and client.can_warm_and_forget(status) else None
