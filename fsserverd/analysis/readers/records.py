"""What the readers give, and the account of what they pass over."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypedDict

from fsserverd.log.events import Event


class Access(NamedTuple):
    path: str
    """As the trace gives it, so perhaps relative. A trailing slash means that it is a directory."""
    time: float | None = None
    guessed: bool = False
    """Whether the directory that it is relative to was."""
    program: str | None = None
    """That opened it."""


class TimedEvent(NamedTuple):
    """A line of the daemon's log, with its fields checked. A later release's event may be none of ours."""

    event: Event
    time: float | None


class Skip(NamedTuple):
    reason: str


UNREADABLE = Skip("not in this format")
NOT_AN_OPEN = Skip("not an open of a file")

Record = Access | TimedEvent | Skip | None
"""None is a line that only continues, or leads up to, another."""
Parser = Callable[[str], Record]


class Line(NamedTuple):
    file: str
    number: int
    text: str
    ended: bool = True


Lines = Iterator[Line]
quickly = tuple.__new__
"""Given a NamedTuple and all its fields, it builds one in half the time of the class's own constructor."""


class SkipReason(TypedDict):
    reason: str
    count: int
    file: str
    first_line: int


class SkippedFields(TypedDict):
    skipped: int
    skip_reasons: list[SkipReason]
    warnings: list[str]


@dataclass
class Skipped:
    reasons: dict[str, SkipReason] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, reason: str, line: Line, count: int = 1) -> None:
        if reason not in self.reasons:
            self.reasons[reason] = {
                "reason": reason,
                "count": 0,
                "file": line.file,
                "first_line": line.number,
            }
        self.reasons[reason]["count"] += count

    def warn_once(self, warning: str, line: Line) -> None:
        if not any(each.startswith(warning) for each in self.warnings):
            self.warnings.append(f"{warning} (first at {line.file} line {line.number})")

    def sentences(self) -> list[str]:
        return [
            f"skipped {each['count']:,}: {each['reason']} (first at {each['file']} line {each['first_line']})"
            for each in self.reasons.values()
        ]

    def messages(self) -> list[str]:
        return [f"warning: {warning}" for warning in self.warnings] + self.sentences()

    def as_json(self) -> SkippedFields:
        reasons = list(self.reasons.values())
        return {
            "skipped": sum(each["count"] for each in reasons),
            "skip_reasons": reasons,
            "warnings": self.warnings,
        }
