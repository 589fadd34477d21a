"""What the planner asks the loader to do, and what comes back. Any file may have changed or gone."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

from fsserverd.base import ranges
from fsserverd.base.paths import Identity
from fsserverd.base.ranges import Ranges
from fsserverd.cache.history.extents import LARGE, Extent

PIECE = 2 << 20
"""Safety cap on a job's bytes, so that a large file is read by many threads and can be given up at once."""
FILES_IN_A_JOB = 8
"""Chosen by the day benchmark, in which three times as many did no better."""


class Want(NamedTuple):
    """Part of a file, or a listing: a directory's entries and their inodes."""

    path: str
    ranges: Ranges


def is_small(want: Want) -> bool:
    return not want.ranges or sum(want.ranges[-1]) <= LARGE


def in_pieces(path: str, wanted: Ranges) -> list[Want]:
    return [Want(path, piece) for piece in ranges.pieces(wanted, PIECE)]


def last_page(path: str, wanted: Ranges) -> Want:
    """All that a probe needs. A program that has begun on the file gets there last."""
    return Want(path, ((sum(wanted[-1]) - ranges.PAGE, ranges.PAGE),))


class _HasRanges(Protocol):
    @property
    def ranges(self) -> Ranges: ...


W = TypeVar("W", bound=_HasRanges)


def one_job(wants: Iterable[W]) -> list[W]:
    """Take a job's worth from an iterator."""
    taken, size = [], 0
    for want in wants:
        taken.append(want)
        size += ranges.total(want.ranges)
        if len(taken) == FILES_IN_A_JOB or size >= PIECE:
            break
    return taken


@dataclass(frozen=True, eq=False)
class Load:
    wants: Sequence[Want]
    guessed: bool = False
    probe_of: str | None = None
    """The place that this is a sample of, to find out whether it has gone cold. One cold file ends it."""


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


@dataclass(frozen=True, eq=False)
class FindSiblings:
    directory: str
    kind: str


@dataclass(frozen=True)
class Siblings:
    job: FindSiblings
    sizes: Mapping[str, int]
    """By path. Of a file's hard links only one is here."""
    cold: bool


@dataclass(frozen=True, eq=False)
class Survey:
    """Look a burst's files up, opening none of them."""

    files: Sequence[str]
    count_in: Sequence[str]
    """Directories whose files are to be counted. These do have to be opened."""


@dataclass(frozen=True)
class Surveyed:
    job: Survey
    found: Mapping[str, tuple[Identity, int]]
    """The identity and size of those that are still there."""
    counts: Mapping[str, int]
    date: float


@dataclass(frozen=True, eq=False)
class Measure:
    files: Sequence[str]
    disk_read: int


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


Job = Load | FindSiblings | Survey | Measure | Pin
Result = Loaded | Siblings | Surveyed | Measured | Pinned
