"""Loading a working set now."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.cache import jobs, policy
from fsserverd.cache.load import warming
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.warming import Member, Warmed
from fsserverd.control import client
from fsserverd.errors import FsserverdError
from fsserverd.linux import memory, threads

THREADS = 16
"""Twice the daemon's, since no command is waiting behind these reads."""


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
    members: Sequence[Member],
    state_dir: Path,
    *,
    even_if_changed: bool,
    progress: Callable[[int, int], None],
) -> Totals:
    fitting = _that_fit(members)
    work = list(_in_jobs(fitting))
    load = functools.partial(_load, _daemon_watching(fitting, state_dir), Loader(None), even_if_changed)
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


def _that_fit(members: Sequence[Member]) -> list[Member]:
    """In half of the memory that is free. More would only push out the rest, or what others need."""
    room, fitting = math.inf if (found := memory.current()) is None else found.available // 2, []
    for member in members:
        if (size := ranges.total(member.ranges)) <= room:
            room -= size
            fitting.append(member)
    return fitting


def _in_jobs(members: Sequence[Member]) -> Iterator[list[Member]]:
    pieces = (
        member._replace(ranges=piece)
        for member in members
        for piece in list(ranges.pieces(member.ranges, policy.JOB_BYTES)) or [()]
    )
    return itertools.takewhile(bool, (jobs.one_job(pieces) for _ in itertools.count()))


def _daemon_watching(members: Sequence[Member], state_dir: Path) -> Path | None:
    """A daemon would learn our opens as a command, so it makes them itself."""
    try:
        status = client.status(state_dir)
    except FsserverdError:
        return None
    watching = any(paths.within(member.path, root) for root in status["roots"] for member in members)
    return state_dir if watching and client.can_warm_and_forget(status) else None


def _load(daemon: Path | None, loader: Loader, even_if_changed: bool, members: list[Member]) -> Warmed:
    if daemon:
        return Warmed(**client.ask(daemon, "warm", members=members, even_if_changed=even_if_changed))
    return warming.warm(members, loader, even_if_changed=even_if_changed)
