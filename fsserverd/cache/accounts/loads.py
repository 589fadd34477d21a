"""For whom files were loaded, so that the log can say whose loads were wasted."""

from collections import Counter, deque
from typing import NamedTuple

from fsserverd.schema.benefit import LoadFields

MAX_UNLOGGED = 65_536
"""Safety cap on memory. The log takes them every two seconds."""


class Owner(NamedTuple):
    command: str
    """Empty if no process was seen."""
    directory: str


NOBODY = Owner("", "/")


class Loads:
    """One thread adds, and another takes."""

    def __init__(self) -> None:
        self._unlogged: deque[tuple[Owner, int, int]] = deque(maxlen=MAX_UNLOGGED)

    def add(self, owner: Owner, *, loaded: int = 0, used: int = 0) -> None:
        if loaded or used:
            self._unlogged.append((owner, loaded, used))

    def take(self) -> list[LoadFields]:
        """The bytes since the last time."""
        loaded, used = Counter[Owner](), Counter[Owner]()
        while self._unlogged:
            owner, more_loaded, more_used = self._unlogged.popleft()
            loaded[owner] += more_loaded
            used[owner] += more_used
        return [
            {
                "name": owner.command or None,
                "directory": owner.directory,
                "loaded_bytes": size,
                "used_bytes": used[owner],
            }
            for owner, size in loaded.items()
        ]
