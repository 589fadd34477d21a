"""Opening things under a root without harm.

- No symlink is followed in any component, so a swap cannot lead out of a root.
- A path is first taken with `O_PATH`, which no device or FIFO notices, and is opened only
  if that very inode is a regular file.
- `O_NOATIME` is used wherever the kernel allows it, which is for the owner.
- `status` and `walk` survive a hung mount. Other calls do inside `hangs.guarded`.
- A path may be longer than `PATH_MAX`.
"""

import errno
import functools
import os
import stat
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple, Protocol

from fsserverd.linux import hangs, libc

_AT_FDCWD, _RESOLVE_NO_SYMLINKS, _PATH_MAX = -100, 0x04, 4096
_AT_ONCE = 64
_HOW = struct.pack("QQQ", os.O_PATH | os.O_CLOEXEC, 0, _RESOLVE_NO_SYMLINKS)
_openat2 = libc.function("syscall", libc.LONG, libc.LONG, libc.STRING, libc.STRING, libc.SIZE)


def _has_openat2() -> bool:
    try:
        os.close(_openat2(libc.SYS_OPENAT2, _AT_FDCWD, b"/", _HOW, len(_HOW)))
    except OSError:
        return False
    return True


HAS_OPENAT2 = _has_openat2()


class Descriptor:
    """`with Descriptor(fd) as fd` closes it. A class, because a generator costs too much here."""

    __slots__ = ("fd",)

    def __init__(self, fd: int) -> None:
        self.fd = fd

    def __enter__(self) -> int:
        return self.fd

    def __exit__(self, *_: object) -> None:
        os.close(self.fd)


class Announcer(Protocol):
    """Is told of our opens, so that their events are not taken for another process's."""

    def announce(self, path: str) -> None: ...

    def confirm(self, path: str) -> None: ...

    def retract(self, path: str) -> None: ...


@contextmanager
def announced(announcer: Announcer | None, path: str) -> Iterator[None]:
    """Around one open. A directory's path ends in a slash."""
    if announcer:
        announcer.announce(path)
    try:
        yield
    except OSError:
        if announcer:
            announcer.retract(path)
        raise
    finally:
        if announcer:
            announcer.confirm(path)


path_open_announcer: Announcer | None = None
"""Set only where the kernel reports `O_PATH` opens to watchers, as it did until a fix of 2024."""


def locate(path: str) -> Descriptor:
    """An `O_PATH` descriptor for an absolute path with no symlink in it."""
    hangs.check(path)
    whole, start, at = os.fsencode(path), 0, _AT_FDCWD
    while True:
        end = _end_of_a_step(whole, start)
        try:
            if announcer := path_open_announcer:
                fd = _announced_step(announcer, at, whole, start, end)
            else:
                fd = _step(at, whole[start:end])
        finally:
            if at != _AT_FDCWD:
                os.close(at)
        if (start := end + 1) >= len(whole):
            return Descriptor(fd)
        at = fd


def _end_of_a_step(path: bytes, start: int) -> int:
    """As much of the path as one call can take."""
    if HAS_OPENAT2:
        slash = path.rfind(b"/", start + 1, start + _PATH_MAX)
        return len(path) if len(path) - start < _PATH_MAX or slash < 0 else slash
    return len(path) if (slash := path.find(b"/", start)) < 0 else slash


def _step(at: int, part: bytes) -> int:
    if HAS_OPENAT2:
        return _openat2(libc.SYS_OPENAT2, at, part, _HOW, len(_HOW))
    fd = os.open(part or b"/", os.O_PATH | os.O_NOFOLLOW, dir_fd=at)
    if stat.S_ISLNK(os.fstat(fd).st_mode):
        os.close(fd)
        raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))
    return fd


def _announced_step(announcer: Announcer, at: int, path: bytes, start: int, end: int) -> int:
    """Whether it is a directory is known only afterwards, so it is announced as both."""
    as_a_file = os.fsdecode(path[:end]).rstrip("/")
    with announced(announcer, as_a_file), announced(announcer, f"{as_a_file}/"):
        fd = _step(at, path[start:end])
    is_directory = stat.S_ISDIR(os.fstat(fd).st_mode)
    announcer.retract(as_a_file if is_directory else f"{as_a_file}/")
    if not is_directory:
        # inotify would merge this event with that of a real open, unless another comes between them.
        status(as_a_file.rpartition("/")[0] or "/")
    return fd


def by_descriptor(fd: int) -> str:
    """A short path to whatever `fd` refers to."""
    return f"/proc/self/fd/{fd}"


def _open(path: str, flags: int, at: int | None = None) -> tuple[Descriptor, bool]:
    try:
        return Descriptor(os.open(path, flags | os.O_NOATIME, dir_fd=at)), True
    except PermissionError as error:
        if error.errno != errno.EPERM:
            raise
        return Descriptor(os.open(path, flags, dir_fd=at)), False


def open_located(located: int) -> tuple[Descriptor, bool]:
    """Open a located regular file. Also says whether it is ours, so that reads leave its atime alone."""
    return _open(by_descriptor(located), os.O_RDONLY | os.O_NONBLOCK)


def stat_of(path: str) -> os.stat_result:
    def look() -> os.stat_result:
        with locate(path) as located:
            return os.fstat(located)

    return hangs.guarded([path], look)


def status(path: str) -> os.stat_result | None:
    try:
        return stat_of(path)
    except OSError:
        return None


def exists(path: str) -> bool:
    return status(path) is not None


def is_readable(path: str) -> bool:
    def look() -> bool:
        with locate(path) as located:
            return os.access(by_descriptor(located), os.R_OK)

    with suppress(OSError):
        return hangs.guarded([path], look)
    return False


def is_directory(path: str) -> bool:
    return (found := status(path)) is not None and stat.S_ISDIR(found.st_mode)


@contextmanager
def entries(located: int) -> Iterator[Iterator[os.DirEntry[str]]]:
    """The entries of a located directory."""
    with _open(".", os.O_RDONLY | os.O_DIRECTORY, located)[0] as fd, os.scandir(fd) as found:
        yield map(_as_progress, found)


def _as_progress(entry: os.DirEntry[str]) -> os.DirEntry[str]:
    hangs.progress()
    return entry


class Listing(NamedTuple):
    """The names in a directory."""

    directories: list[str]
    files: list[str]
    links: list[str]


def listing(directory: str) -> Listing:
    with locate(directory) as located:
        return listing_of(located)


def listing_of(located: int) -> Listing:
    names = Listing([], [], [])
    with entries(located) as found:
        for entry in found:
            if entry.is_dir(follow_symlinks=False):
                names.directories.append(entry.name)
            elif entry.is_file(follow_symlinks=False):
                names.files.append(entry.name)
            elif entry.is_symlink():
                names.links.append(entry.name)
    return names


Lister = Callable[[list[str]], list[Listing | int]]
"""Gives each directory's names, or an errno."""


def list_each(directories: list[str], list_one: Callable[[str], Listing] = listing) -> list[Listing | int]:
    found: list[Listing | int] = []
    for directory in directories:
        try:
            found.append(hangs.guarded([directory], functools.partial(list_one, directory)))
        except OSError as error:
            found.append(error.errno or errno.EIO)
    return found


def walk(
    top: str,
    skip: Callable[[str], bool] = lambda path: False,
    on_denied: Callable[[str], None] = lambda path: None,
    lister: Lister = list_each,
) -> Iterator[tuple[str, Listing]]:
    """Each readable directory under `top`."""
    waiting = [top]
    while waiting:
        some = [directory for directory in waiting[-_AT_ONCE:] if not skip(directory)]
        del waiting[-_AT_ONCE:]
        for directory, names in zip(some, lister(some), strict=True):
            if isinstance(names, Listing):
                waiting += [os.path.join(directory, name) for name in names.directories]
                yield directory, names
            elif names in (errno.EACCES, errno.EPERM):
                on_denied(directory)


def sync_directory(directory: str | os.PathLike[str]) -> None:
    """Make its renames and deletes outlast a power cut."""
    with Descriptor(os.open(directory, os.O_RDONLY | os.O_DIRECTORY)) as fd:
        os.fsync(fd)
