"""What fanotify and inotify have in common."""

import sys
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Protocol

Key = Hashable
"""The kernel's name for a watched directory. It belongs to the inode, so it survives a rename."""
KeyAndName = tuple[Key, str]

# Both interfaces give these events the same bits.
CLOSE_WRITE, CLOSE_NOWRITE, OPEN = 0x8, 0x10, 0x20
MOVED_FROM, MOVED_TO, CREATE, DELETE = 0x40, 0x80, 0x100, 0x200
OVERFLOW, IS_DIRECTORY = 0x4000, 0x4000_0000
ENTRY_CHANGED = MOVED_FROM | MOVED_TO | CREATE | DELETE
FILE_CHANGED = ENTRY_CHANGED | CLOSE_WRITE

ENCODING = sys.getfilesystemencoding()


@dataclass
class Events:
    opens: list[KeyAndName] = field(default_factory=list)
    """By any process, ours included. An empty name stands for the directory itself."""
    others_opens: list[KeyAndName] = field(default_factory=list)
    """Known not to be ours."""
    files: list[KeyAndName] = field(default_factory=list)
    created: list[KeyAndName] = field(default_factory=list)
    """Those of the files that are new."""
    directories: list[KeyAndName] = field(default_factory=list)
    overflowed: bool = False

    def extend(self, more: "Events") -> None:
        self.opens += more.opens
        self.others_opens += more.others_opens
        self.files += more.files
        self.created += more.created
        self.directories += more.directories
        self.overflowed |= more.overflowed


class Source(Protocol):
    name: str
    limit_sysctl: str
    fd: int
    reports_own_opens: bool

    @property
    def has_a_backlog(self) -> bool:
        """Whether events may be waiting though `fd` is not readable."""

    def watch(self, located: int) -> Key:
        """Watch a directory, given an `O_PATH` descriptor. Watching it again changes nothing."""

    def is_watching(self, located: int, key: Key) -> bool:
        """Whether this is the directory called `key`, and its watch is still in place."""

    def unwatch(self, key: Key, located: int | None = None) -> None:
        """`located` is the directory, if it is still at hand."""

    def drop_stale_watches(self, wanted: int) -> bool:
        """Drop every watch if too many could not be removed singly. True means: watch everything again."""

    def gather(self) -> None:
        """Take the events out of the kernel's queue, and keep them for `read`."""

    def read(self) -> Events:
        """Everything that was queued when the call began."""

    def close(self) -> None: ...
