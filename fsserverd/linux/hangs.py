"""Surviving a file system that stops answering.

A call on a FUSE or network mount can wait for ever, and nothing interrupts it. So work that touches
one is done on a thread of its own. However long that takes, it is waited for while it gets anywhere. If it
stands still, the mount is *hung* until that call returns. The work is then done again, and `check` refuses
it every path on that mount.

The mount table belongs to the whole process, and so does this module's state.
"""

import contextlib
import errno
import functools
import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from fsserverd.base import paths
from fsserverd.base.promises import promise, settle
from fsserverd.linux import mounts

T = TypeVar("T")

PATIENCE = 2.0
"""Seconds with no progress. It is also the longest that one hang holds up the other file systems."""
_TOOK_THE_SERVER = 0.1
"""A step that took so many seconds was not answered from the kernel's caches."""
_MAX_LINKS = 40


class _Work:
    def __init__(self, points: set[str], refused: set[str]) -> None:
        self.points, self.refused = points, refused
        """The mounts that it waits on, and those that it must do without."""
        self.moved_at = time.monotonic()

    @property
    def deadline(self) -> float:
        """It may only be queued behind other work, on a server that is answering that."""
        answered_at = min(_answered_at.get(point, -math.inf) for point in self.points)
        return max(self.moved_at, answered_at) + PATIENCE


class _Thread(threading.local):
    work: _Work | None = None


_thread = _Thread()
_may_hang: frozenset[str] = frozenset()
_inside: tuple[str, ...] | None = None
_stuck: dict[Future[Any], set[str]] = {}
_answered_at: dict[str, float] = {}
slow_work_moved_at = -math.inf
"""When work that had already taken long last got further."""


def follow(table: Mapping[str, mounts.Mount]) -> None:
    """Call this when the mount table has changed."""
    global _may_hang, _inside
    _may_hang = frozenset(point for point, (kind, _) in table.items() if mounts.has_a_server(kind))
    _inside = tuple(paths.join(point, "") for point in _may_hang)


def is_point(path: str) -> bool:
    """Whether a file system that may hang is mounted here."""
    return path in _may_hang


def may_hang(path: str) -> bool:
    """Whether it lies on a network or FUSE file system."""
    if _inside is None:
        follow(mounts.read())
    return f"{path}/".startswith(_inside or ())


def hung() -> set[str]:
    return set().union(*list(_stuck.values())) & _may_hang


def check(path: str) -> None:
    if work := _thread.work:
        progress()
        if any(paths.within(path, point) for point in work.refused):
            raise OSError(errno.ETIMEDOUT, "its mount is not answering")


def progress() -> None:
    """Guarded work calls this, or `check`, between its steps."""
    if work := _thread.work:
        now = time.monotonic()
        if now - work.moved_at > _TOOK_THE_SERVER:
            _answered_at.update(dict.fromkeys(work.points, now))
        work.moved_at = now


def guarded(touched: Iterable[str], work: Callable[[], T], undo: Callable[[T], object] = lambda _: None) -> T:
    """`work` must `check` each path before it uses it. `undo` gets a result that comes too late."""
    at_risk = list(filter(may_hang, touched)) if _inside != () else []
    if not (at_risk or _stuck) or _thread.work:
        return work()
    points, known = {point for path in at_risk for point in _may_hang if paths.within(path, point)}, hung()
    if points - known:
        watched = _Work(points - known, known)
        done: Future[T] = promise()
        threading.Thread(
            target=settle, args=(done, lambda: _as(watched, work)), name="mount", daemon=True
        ).start()
        if _finishes(done, watched):
            return done.result()
        _stuck[done], watched.refused = points, points | known
        done.add_done_callback(_stuck.pop)
        done.add_done_callback(lambda late: late.exception() or undo(late.result()))
    return _as(_Work(set(), points | known), work)


def _finishes(done: Future[T], work: _Work) -> bool:
    global slow_work_moved_at
    while not wait([done], max(0.0, work.deadline - time.monotonic())).done:
        if time.monotonic() >= work.deadline:
            return False
        slow_work_moved_at = time.monotonic()
    return True


def real_path(path: str) -> str:
    """As `os.path.realpath`, but the part that lies on a hung mount is taken as it is."""
    real, rest, links = "/", (path if path[:1] == "/" else f"{os.getcwd()}/{path}").split("/"), 0
    while rest:
        real = os.path.normpath(os.path.join(real, rest.pop(0)))
        with contextlib.suppress(OSError):
            if links < _MAX_LINKS:
                target = guarded([real], functools.partial(_read_link, real))
                real, links = "/" if target[0] == "/" else paths.parent(real), links + 1
                rest[:0] = target.split("/")
    return real


def _read_link(path: str) -> str:
    check(path)
    return os.readlink(path)


def _as(watched: _Work, work: Callable[[], T]) -> T:
    _thread.work = watched
    try:
        return work()
    finally:
        progress()
        _thread.work = None
