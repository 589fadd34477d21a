"""The warnings in force. Each is logged when it begins and when it ends."""

import time
from collections.abc import Callable, Mapping

PASSING = 60.0
"""Seconds for which `status` shows a warning about something that is already over."""


class Alerts:
    def __init__(self, log: Callable[..., None]) -> None:
        self._log = log
        self._groups: dict[str, Mapping[str, str]] = {}
        self._expiry: dict[str, float] = {}
        self.messages: list[str] = []
        """Replaced whole, so any thread may read it."""

    def set(self, group: str, problems: Mapping[str, str]) -> None:
        """Replace one part's warnings. A reworded one, such as a count that grew, is not logged again."""
        before = self._groups.get(group, {})
        if problems == before:
            return
        self._groups[group] = dict(problems)
        self.messages = [message for each in self._groups.values() for message in each.values()]
        for key in problems.keys() - before.keys():
            self._log("warning", message=problems[key])
        for key in before.keys() - problems.keys():
            self._log("recovered", message=before[key])

    def one(self, name: str, message: str | None) -> None:
        self.set(name, {name: message} if message else {})

    def passing(self, name: str, message: str) -> None:
        self._expiry[name] = time.monotonic() + PASSING
        self.one(name, message)

    def expire(self) -> None:
        for name in [name for name, until in self._expiry.items() if until < time.monotonic()]:
            del self._expiry[name]
            self.one(name, None)
