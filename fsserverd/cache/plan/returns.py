"""Do a person's returns lead to commands, or are they only glances?

A *return* is an arrival in another project that is not a command's start. It has paid if the next command
runs there. While returns pay, one may push out other projects' files, unless the last one there did not pay.
"""

from fsserverd.base.bounded import Bounded
from fsserverd.cache import policy

MAX_PROJECTS = 4096


class Returns:
    def __init__(self) -> None:
        self._project = ""
        """Where the person last was."""
        self._returned_at: float | None = None
        """When they came there, until a command starts."""
        self._share_that_paid = 0.0
        """A moving average."""
        self._glanced_at: Bounded[str, None] = Bounded(MAX_PROJECTS)

    def returned(self, now: float, project: str) -> None:
        if project != self._project:
            self._settle(has_paid=False)
            self._project, self._returned_at = project, now

    def started(self, began: float, project: str) -> None:
        """A command. What seemed a return just as it began was its own first opens."""
        if self._returned_at is not None:
            if began < self._returned_at - policy.SAME_MOMENT:
                return
            if began > self._returned_at + policy.SAME_MOMENT:
                self._settle(has_paid=project == self._project)
        self._project, self._returned_at = project, None

    def will_pay(self, project: str) -> bool:
        """Whether a person has just come there, and can be expected to run a command."""
        is_awaited = self._returned_at is not None and project == self._project
        return is_awaited and project not in self._glanced_at and self._share_that_paid >= policy.RETURNS_PAY

    def _settle(self, *, has_paid: bool) -> None:
        if self._returned_at is not None:
            self._share_that_paid = (self._share_that_paid + has_paid) / 2
            self._glanced_at.pop(self._project, None)
            if not has_paid:
                self._glanced_at[self._project] = None
