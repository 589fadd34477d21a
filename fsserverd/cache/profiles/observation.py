"""What one command was seen to do."""

from collections.abc import Collection, Mapping
from typing import NamedTuple


class Observation(NamedTuple):
    name: str
    project: str
    date: float
    files: Mapping[str, int]
    """With their sizes, in the order of first use."""
    unconfirmed: Collection[str] = ()
    gone: Collection[str] = ()
    """Files that it used to read, and that no longer exist."""
    times: int = 1
    glimpsed: bool = False
    """Whether it was gone by the second look at `/proc`."""
    mapped: Collection[str] = ()
    """Files that `/proc` showed it to be using."""
    disputed: Collection[str] = ()
    """Files that another program may have opened. They say nothing either way."""
    has_woken: bool = False
    """Whether this is only a stretch of a process's life."""
