"""Each directory goes to the first source that can watch it, and whose events really come from there.

A watch that is granted may still bring nothing, so on each file system one directory is opened to see. A
btrfs subvolume or a FUSE mount gets a fanotify queue of its own where the kernel allows it, from Linux 6.8.
"""

import contextlib
import errno
import os
import select
from collections import defaultdict
from collections.abc import Callable

from fsserverd.base import paths
from fsserverd.errors import FsserverdError
from fsserverd.linux import files, hangs, statfs
from fsserverd.watch.fanotify import Fanotify
from fsserverd.watch.inotify import Inotify
from fsserverd.watch.share import SharingInotify
from fsserverd.watch.source import Events, Key, Source

DEAF = errno.ENOMSG
"""Stands for a watch that was granted, but brings no events that we can match to it."""
REFUSALS = (errno.EOPNOTSUPP, errno.ENODEV, errno.EXDEV, errno.EPERM, errno.EINVAL, errno.ENOSYS, DEAF)
MAX_QUEUES = 32
"""A user may have 128 in all. File systems that would need more go to inotify."""

_TRIALS: dict[str, Callable[[], Source]] = {"fanotify": lambda: Fanotify(hear_own=True), "inotify": Inotify}


def why(code: int) -> str:
    return "its events do not arrive" if code == DEAF else os.strerror(code)


def open_source(name: str, max_watches: int = 0) -> "Choice":
    """A user who sets `max_watches` has chosen how much to leave for others."""
    inotify, reason = Inotify if max_watches else SharingInotify, None
    if name != "inotify":
        try:
            return Choice(Fanotify(), inotify if name == "auto" else None)
        except OSError as error:
            cause, needs = (
                f"fanotify is unavailable ({error.strerror})",
                "it needs Linux 5.13 and no seccomp ban",
            )
            if name == "fanotify":
                raise FsserverdError(cause, f"{needs}; use --source inotify") from None
            reason = f"{cause}; {needs}"
    try:
        return Choice(inotify(), reason=reason)
    except OSError as error:
        raise FsserverdError(
            f"inotify is unavailable ({error.strerror})",
            "close some file watchers, or run `sudo sysctl fs.inotify.max_user_instances=1024`",
        ) from None


class Choice:
    """A `Source` made of the first choice, and of inotify for the directories that it refuses.

    Some file systems need a fanotify queue of their own. Clones of one disk image have the same id, which is
    all that an event tells of its file system. And the kernel refuses to put a btrfs subvolume or a FUSE
    mount in one queue with anything else.
    """

    def __init__(
        self, first: Source, second: Callable[[], Source] | None = None, reason: str | None = None
    ) -> None:
        self._first, self._second = first, second
        self._first_works = False
        self._fallback: Source | None = None
        self._queues = [first]
        """Of the first choice."""
        self._queue_of: dict[int, Source] = {}
        """By device."""
        self._ids_in: dict[Source, set[bytes]] = defaultdict(set)
        self._heard: dict[tuple[str, int], bool] = {}
        self._poll = select.epoll()
        self._poll.register(first.fd, select.EPOLLIN)
        self.fd, self.name, self.limit_sysctl = self._poll.fileno(), first.name, first.limit_sysctl
        self.reports_own_opens = first.reports_own_opens
        self.reason = reason
        """Why `auto` passed over fanotify, everywhere or somewhere."""

    @property
    def has_a_backlog(self) -> bool:
        return any(source.has_a_backlog for source in self._all())

    def silence(self, path: str, silent: bool) -> bool:
        """False if it cannot be done, as with inotify."""
        with contextlib.suppress(OSError):
            queue = self._queue_of and self._queue_of.get(files.stat_of(paths.parent(path)).st_dev)
            if isinstance(queue, Fanotify):
                hangs.guarded([path], lambda: queue.silence(path, silent))
                return True
        return False

    def watch(self, located: int) -> Key:
        try:
            key = self._watch_with(self._first, located)
        except OSError as error:
            if not (self._second and error.errno in REFUSALS):
                raise
            return self._watch_with(
                self._fallback or self._fall_back(self._second(), located, error.errno), located
            )
        self._first_works, self.name = True, self._first.name
        return key

    def is_watching(self, located: int, key: Key) -> bool:
        return self._owner(key).is_watching(located, key)

    def unwatch(self, key: Key, located: int | None = None) -> None:
        self._owner(key).unwatch(key, located)

    def drop_stale_watches(self, wanted: int) -> bool:
        return sum(queue.drop_stale_watches(wanted) for queue in self._queues) > 0

    def gather(self) -> None:
        for source in self._all():
            source.gather()

    def read(self) -> Events:
        events = self._first.read()
        for source in self._all()[1:]:
            events.extend(source.read())
        return events

    def close(self) -> None:
        self._poll.close()
        for source in self._all():
            source.close()

    def _all(self) -> list[Source]:
        return [*self._queues, self._fallback] if self._fallback else self._queues

    def _owner(self, key: Key) -> Source:
        return self._queues[key[0]] if isinstance(key, bytes) else self._fallback or self._first

    def _mark(self, device: int, located: int) -> Key:
        """In the device's queue, or else in the first that will have it."""
        if own := self._queue_of.get(device):
            try:
                return own.watch(located)
            except OSError as error:
                if error.errno != errno.EXDEV:  # its marks had all gone, and another has moved in
                    raise
        fsid = statfs.of(located).id
        for number in range(MAX_QUEUES):
            if fsid not in self._ids_in[queue := self._queue(number)]:
                try:
                    key = queue.watch(located)
                except OSError as error:
                    if error.errno != errno.EXDEV or not self._ids_in[queue]:
                        raise
                else:
                    self._queue_of[device] = queue
                    self._ids_in[queue].add(fsid)
                    return key
        raise OSError(errno.EXDEV, os.strerror(errno.EXDEV))

    def _queue(self, number: int) -> Source:
        if number == len(self._queues):
            try:
                self._queues.append(Fanotify(tag=number))
            except OSError:  # the user has none to spare, which is a refusal like any other
                raise OSError(errno.EXDEV, os.strerror(errno.EXDEV)) from None
            self._poll.register(self._queues[-1].fd, select.EPOLLIN)
        return self._queues[number]

    def _watch_with(self, source: Source, located: int) -> Key:
        if (trial := (source.name, device := os.fstat(located).st_dev)) not in self._heard:
            self._heard[trial] = _hears(source.name, located)
        if not self._heard[trial]:
            raise OSError(DEAF, why(DEAF))
        try:
            return self._mark(device, located) if isinstance(source, Fanotify) else source.watch(located)
        except OSError as error:
            if error.errno == errno.ENOSPC:
                self.limit_sysctl = source.limit_sysctl
            raise

    def _fall_back(self, fallback: Source, located: int, code: int) -> Source:
        self._fallback = fallback
        self._poll.register(fallback.fd, select.EPOLLIN)
        where = "a directory"
        with contextlib.suppress(OSError):  # its path is too long to ask for
            where = os.readlink(files.by_descriptor(located))
        self.reason = f"fanotify refused {where} ({why(code)}), so inotify watches what it refuses"
        self.reports_own_opens = True
        if not self._first_works:
            self.name = fallback.name
        return fallback


def _hears(name: str, located: int) -> bool:
    """Whether a source of this kind reports our opening a directory, under the key that it gave for it."""
    try:
        trial = _TRIALS[name]()
    except OSError:  # the user has no instance to spare, which says nothing of the file system
        return True
    with contextlib.closing(trial):
        key = trial.watch(located)
        with files.entries(located):
            events = trial.read()
        return (key, "") in events.opens + events.others_opens
