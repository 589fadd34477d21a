"""What is wrong with a daemon that carries on. `docs/troubleshooting.md` lists each under its kind."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypedDict

from fsserverd.errors import FsserverdError

PASSING = 60.0
"""Seconds for which `status` shows a warning about something that is already over."""

Kind = Literal[
    "cannot load files",
    "cannot pin another user's files",
    "cannot pin on a network file system",
    "cannot read state",
    "cannot save state",
    "cannot watch a directory",
    "cannot write the log",
    "commands are hidden",
    "event queue overflowed",
    "fanotify refused a directory",
    "fsserverd has been upgraded",
    "internal error",
    "mapping limit reached",
    "memlock limit reached",
    "memory is short",
    "mount is not answering",
    "network file system",
    "on battery",
    "quantum audit",
    "requests dropped",
    "root is missing",
    "saved set not used",
    "saved state was corrupt",
    "settings not reloaded",
    "stalled",
    "toolchain not watched",
    "unreadable directory",
    "watch limit reached",
]


class ProblemFields(TypedDict):
    kind: Kind
    cause: str
    cure: str | None


class Problem(NamedTuple):
    """
    >>> print(Problem("root is missing", "/mnt/src", "mount it"))
    root is missing: /mnt/src; mount it
    """

    kind: Kind
    cause: str
    cure: str | None = None

    def __str__(self) -> str:
        return str(self.as_error())

    def as_error(self) -> FsserverdError:
        return FsserverdError(f"{self.kind}: {self.cause}", self.cure)

    def as_json(self) -> ProblemFields:
        return {"kind": self.kind, "cause": self.cause, "cure": self.cure}


Problems = Mapping[str, Problem]
"""Each under a key that stays the same while it lasts, though its words may change."""
