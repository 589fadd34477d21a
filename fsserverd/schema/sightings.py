"""What a look at the user's processes tells the cache, and how soon the cache wants its news."""

import enum
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fsserverd.base.ranges import Ranges


class Sighting(NamedTuple):
    """A command that is running."""

    id: int
    """The same for as long as it runs. Its name may change, as a shim gives way to the real program."""
    name: str
    project: str
    began: float
    """By `time.monotonic`."""
    working: bool = True
    waiting: bool = False
    """Whether it has had to read the disk since the last look."""
    files: Mapping[str, Ranges] = {}
    """Those that it has newly been seen to map or hold open, with any pages that it is known to have used."""
    has_woken: bool = False
    """Whether it is an old process that is reading again, as a notebook's kernel or an editor does."""
    unheard: Sequence[str] = ()
    """Files that are opened so often that the kernel has been told not to report them."""


class Look(NamedTuple):
    at: float
    commands: Sequence[Sighting]
    """All that are running."""
    entered: Sequence[str] = ()
    """The directories that shells have moved to."""
    is_one_starting: bool = False
    """Whether a new process of the user's is waiting on the disk. It may be a command, not plain yet."""


class Urgency(enum.Enum):
    NONE = enum.auto()
    """All is warm, and the daemon has used the CPU that it may."""
    LOW = enum.auto()
    """A program is finding everything warm."""
    USUAL = enum.auto()
    HIGH = enum.auto()
    """A program is waiting on the disk, and what is loaded for it is turning out to be cold."""
