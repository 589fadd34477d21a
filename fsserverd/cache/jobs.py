"""What the planner asks the loader to do, and what comes back. Any file may have changed or gone."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeVar

from fsserverd.base import ranges
from fsserverd.base.paths import Identity
from fsserverd.base.ranges import Ranges
from fsserverd.cache import policy
from fsserverd.cache.profiles.extents import Extent


class Want(NamedTuple):
    """Part of a file, or a listing: a directory's entries and their inodes."""

    path: str
    ranges: Ranges


def is_small(want: Want) -> bool:
    return not want.ranges or sum(want.ranges[-1]) <= policy.LARGE


def in_pieces(path: str, wanted: Ranges) -> list[Want]:
    return [Want(path, piece) for piece in ranges.pieces(wanted, policy.JOB_BYTES)]


class _HasRanges(Protocol):
    @property
    def ranges(self) -> Ranges: ...


W = TypeVar("W", bound=_HasRanges)


def one_job(wants: Iterable[W], most: int = policy.JOB_BYTES) -> list[W]:
    """Take a job's worth from an iterator."""
    taken, size = [], 0
    for want in wants:
        taken.append(want)
        size += ranges.total(want.ranges)
        if len(taken) == policy.JOB_FILES or size >= most:
            break
    return taken


@dataclass(frozen=True, eq=False)
class Load:
    wants: Sequence[Want]
    guessed: bool = False
    probe: bool = False
    """Whether this is a sample, to find out if its place has gone cold. One cold file ends it."""
    promotes: bool = False
    """Whether its pages, cached or not, should outlast those of other projects."""


class Fetched(NamedTuple):
    want: Want
    identity: Identity
    missing: int | None
    """The bytes that were not in the page cache, or None if the kernel will not tell."""
    lookups: int = 0
    """1 if it took the disk to find it or, for a listing, to look at its entries."""
    read_took: float | None = None
    """The seconds that the disk took over one page, if that was timed."""


@dataclass(frozen=True)
class Loaded:
    job: Load
    files: Sequence[Fetched]
    cold: bool
    """Whether anything had to be read, be it only an inode."""
    missing: Sequence[str] = ()
    """The files that are not there."""
    failed: bool = False
    """Whether errors kept it from looking at any file, so that it says nothing of what is cached."""


@dataclass(frozen=True, eq=False)
class FindSiblings:
    directory: str
    kind: str
    probe: bool = False
    """Whether it is also to show if its place is cold."""


@dataclass(frozen=True)
class Siblings:
    job: FindSiblings
    sizes: Mapping[str, int]
    """By path. Of a file's hard links only one is here."""
    cold: bool
    failed: bool = False


@dataclass(frozen=True, eq=False)
class Survey:
    """Look a command's files up, opening none of them."""

    files: Sequence[str]
    stores: Sequence[str] = ()
    """Directories to whose files it may have made hard links."""
    began: float = 0


@dataclass(frozen=True)
class Surveyed:
    job: Survey
    found: Mapping[str, tuple[Identity, int]]
    """The identity and size of those that are still there."""
    date: float
    failed: Sequence[str] = ()
    """Those that could not be looked up, and may still be there."""
    modified: Mapping[str, int] = field(default_factory=dict)
    """The modification time of each large one."""
    linked: Mapping[str, tuple[Identity, int]] = field(default_factory=dict)
    """The files of the stores to which it did."""


@dataclass(frozen=True, eq=False)
class Relocate:
    """Find out what has become of a profile's files."""

    profile: int
    files: Sequence[str]
    last_run: float = math.inf


@dataclass(frozen=True)
class Relocated:
    job: Relocate
    moved: Mapping[str, tuple[str, int]]
    """The path and size of each that is now under another name."""
    absent: Sequence[str]


@dataclass(frozen=True, eq=False)
class Measure:
    """Find which parts of some large files are in the page cache."""

    files: Sequence[str]
    by_reading: Mapping[str, Ranges]
    """The kernel will not say that of another user's file, but trying to read it tells, at some cost to the
    disk. These are the files that are worth it, each with the parts that are known already."""


@dataclass(frozen=True)
class Measured:
    job: Measure
    extents: Mapping[str, Extent]


@dataclass(frozen=True, eq=False)
class Pin:
    """Unlock some mappings, and then load and lock some files."""

    unlock: Sequence[Ranges]
    wants: Sequence[Want]


@dataclass(frozen=True)
class Pinned:
    job: Pin
    files: Sequence[Fetched]
    mappings: Mapping[str, Ranges]
    """The addresses and lengths at which each file is now locked."""
    refusals: Mapping[str, str]


Job = Load | FindSiblings | Survey | Relocate | Measure | Pin
Result = Loaded | Siblings | Surveyed | Relocated | Measured | Pinned
