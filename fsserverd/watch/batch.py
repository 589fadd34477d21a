"""What the watcher tells the daemon."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from fsserverd.schema.problems import Problems


class Added(NamedTuple):
    path: str
    identity: tuple[int, int]


class Renamed(NamedTuple):
    old: str
    new: str


class Removed(NamedTuple):
    path: str


class ScanProgress(NamedTuple):
    """Of a scan, in directories. Each that is listed may add more to those waiting."""

    looked_at: int
    waiting: int
    standing_aside: bool = False


Change = Added | Renamed | Removed
Opened = tuple[str, str]
"""A directory, and the name of the file that was opened in it."""


@dataclass(eq=False)
class Batch:
    """One read of the kernel's queue. Its parts apply in the order of the fields."""

    at: float
    """When it was read, by `time.monotonic`."""
    changes: list[Change] = field(default_factory=list)
    """Directories only."""
    marked: list[str] = field(default_factory=list)
    """Directories that were found to hold a project's marker."""
    with_a_set: list[str] = field(default_factory=list)
    """Directories in which a saved set was found, written or deleted."""
    links: list[str] = field(default_factory=list)
    """Symbolic links that were found."""
    entered: list[str] = field(default_factory=list)
    """Directories that shells have moved to. These are requests, though nothing was opened."""
    listed: list[str] = field(default_factory=list)
    """Directories that were opened. These are not requests."""
    opens: list[Opened] = field(default_factory=list)
    created: list[Opened] = field(default_factory=list)
    touched: list[str] = field(default_factory=list)
    """Files that were written, created, renamed or deleted."""
    served: int = 0
    """How many of the opens `status` has in its totals, while the rest are being served."""
    overflowed: bool = False
    dropped: int = 0
    """Opens that the engine never got, being behind."""
    shed: int = 0
    """Opens that the engine served, and that the cache never got, being behind."""
    incomplete: bool = False
    """Whether `touched` may be missing files."""
    directories: int = 0
    scan: ScanProgress | None = None
    """Whatever is waiting to be looked at, be it only because of the latest events."""
    scanning: bool = False
    """Whether a whole root or mount is still being gone through."""
    hears_the_work: bool = True
    """False while directories that history knows are still waiting for their watches."""
    problems: Problems | None = None
    """The watcher's warnings, or None if they have not been looked at again."""
    barriers: list[Callable[[], None]] = field(default_factory=list)

    @property
    def has_news(self) -> bool:
        found = (self.changes, self.marked, self.links, self.entered, self.listed, self.opens, self.touched)
        return any(found) or bool(self.with_a_set) or self.incomplete
