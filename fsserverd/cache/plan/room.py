"""Room: how many bytes may be loaded or locked now. `load/pressure.py` works it out."""

from typing import NamedTuple


class Room(NamedTuple):
    bytes: int
    """The budget, less what a shortage of memory or the battery takes away."""
    may_guess: bool = True
