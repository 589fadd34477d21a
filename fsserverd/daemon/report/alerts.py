"""The warnings in force. Each is logged when it begins and when it ends."""

import time
from collections.abc import Callable

from fsserverd.log.events import ProblemEvent
from fsserverd.schema.problems import PASSING, Problem, Problems


class Alerts:
    def __init__(self, log: Callable[[ProblemEvent], None]) -> None:
        self._log = log
        self._groups: dict[str, Problems] = {}
        self._expiry: dict[str, float] = {}
        self.in_force: tuple[Problem, ...] = ()
        """Replaced whole, so any thread may read it."""

    def set(self, group: str, problems: Problems) -> None:
        """Replace one part's warnings. A reworded one, such as a count that grew, is not logged again."""
        before = self._groups.get(group, {})
        if problems == before:
            return
        self._groups[group] = dict(problems)
        self.in_force = tuple(problem for each in self._groups.values() for problem in each.values())
        for key in problems.keys() - before.keys():
            self._log({"event": "warning", "kind": problems[key].kind, "message": str(problems[key])})
        for key in before.keys() - problems.keys():
            self._log({"event": "recovered", "kind": before[key].kind, "message": str(before[key])})

    def one(self, name: str, problem: Problem | None) -> None:
        self.set(name, {name: problem} if problem else {})

    def passing(self, name: str, problem: Problem) -> None:
        self._expiry[name] = time.monotonic() + PASSING
        self.one(name, problem)

    def bug(self, problem: Problem, traceback: str) -> None:
        """Each one is logged, though `status` shows only the latest."""
        self._log({"event": "warning", "kind": problem.kind, "message": str(problem), "traceback": traceback})
        self._groups["bug"] = {"bug": problem._replace(cause="")}  # so that it is not logged a second time
        self.passing("bug", problem)

    def expire(self) -> None:
        for name in [name for name, until in self._expiry.items() if until < time.monotonic()]:
            del self._expiry[name]
            self.one(name, None)
