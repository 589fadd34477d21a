"""One line of the doctor's report."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    check: str
    level: Literal["ok", "note", "problem"]
    detail: str
    cure: str | None = None


def from_message(check: str, level: Literal["note", "problem"], message: object) -> Finding:
    """Our messages are all "cause; cure"."""
    cause, _, cure = str(message).partition("; ")
    return Finding(check, level, cause, cure or None)
