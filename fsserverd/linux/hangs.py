"""Surviving a file system that stops answering.

A call on a FUSE or network mount can wait for ever, and nothing interrupts it. So work that touches
one is done on a thread of its own. If it is not done in time, the mount is *hung* until it is. The
work is then done again, and `check` refuses it every path on that mount.

The mount table belongs to the whole process, and so does this module's state.
"""

import contextlib
import errno
import functools
import os
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from fsserverd.base import paths
from fsserverd.base.promises import promise
from fsserverd.linux import mounts

T = TypeVar("T")

PATIENCE = 2.0
"""Seconds. It is also the longest that one hang holds up the other file systems."""
_MAX_LINKS = 40


class _Thread(threading.local):
    refused: set[str] | None = None
    """The mounts that the guarded work on this thread must do without."""


_thread = _Thread()
_may_hang: frozenset[str] = frozenset()
_inside: tuple[str, ...] = ()
_stuck: dict[Future[Any], set[str]] = {}


def follow(table: Mapping[str, mounts.Mount]) -> None:
    global _may_hang, _inside
    _may_hang = frozenset(point for point, (kind, _) in table.items() if mounts.has_a_server(kind))
    _inside = tuple(paths.join(point, "") for point in _may_hang)


def is_point(path: str) -> bool:
    """Whether a file system that may hang is mounted here."""
    return path in _may_hang


def hung() -> set[str]:
    return set().union(*list(_stuck.values())) & _may_hang


def check(path: str) -> None:
    if _thread.refused and any(paths.within(path, point) for point in _thread.refused):
        raise OSError(errno.ETIMEDOUT, "its mount is not answering")


def guarded(touched: Iterable[str], work: Callable[[], T], undo: Callable[[T], object] = lambda _: None) -> T:
    """`work` must `check` each path before it uses it. `undo` gets a result that comes too late."""
    at_risk = [path for path in touched if f"{path}/".startswith(_inside)] if _inside else []
    if not (at_risk or _stuck) or _thread.refused is not None:
        return work()
    points, known = {point for path in at_risk for point in _may_hang if paths.within(path, point)}, hung()
    if points - known:
        done: Future[T] = promise()
        threading.Thread(
            target=_settle, args=(done, lambda: _without(known, work)), name="mount", daemon=True
        ).start()
        if wait([done], PATIENCE).done:
            return done.result()
        _stuck[done] = points
        done.add_done_callback(_stuck.pop)
        done.add_done_callback(lambda late: late.exception() or undo(late.result()))
    return _without(points | known, work)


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


def _without(points: set[str], work: Callable[[], T]) -> T:
    _thread.refused = points
    try:
        return work()
    finally:
        _thread.refused = None


def _settle(done: Future[T], work: Callable[[], T]) -> None:
    try:
        done.set_result(work())
    except Exception as error:
        done.set_exception(error)
