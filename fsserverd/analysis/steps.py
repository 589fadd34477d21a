"""A log or a trace as the steps of a run: requests, and changes to the tree or the servers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from fsserverd.analysis.audit import Audit
from fsserverd.analysis.prefetch import PrefetchTotals
from fsserverd.analysis.projects import projects_among
from fsserverd.analysis.readers.records import Line
from fsserverd.analysis.readers.trace import Logged, Request, Trace
from fsserverd.base import paths
from fsserverd.base.text import format_date
from fsserverd.cache.accounts.benefit import Command
from fsserverd.errors import UsageError
from fsserverd.kserver.engine import Served, snapshot
from fsserverd.kserver.placement import Placement
from fsserverd.log.events import LoggedSettings, PlacementEvent, RequestEvent, moves_of

_PLURALS = {"file": "files", "directory": "directories", "project": "projects"}
FINEST_FIRST = tuple(_PLURALS)


class Period(NamedTuple):
    since: float = -math.inf
    until: float = math.inf

    def includes(self, time: float | None, line: Line) -> bool:
        if self == ALWAYS:
            return True
        if time is None:
            raise UsageError(f"{line.file} line {line.number} has no time", "leave out --since and --until")
        return self.since <= time <= self.until


ALWAYS = Period()


class Requests(NamedTuple):
    node: str
    repeats: int
    time: float | None
    logged: Served | None = None


class Rename(NamedTuple):
    old: str
    new: str


class Delete(NamedTuple):
    path: str


Step = Requests | Rename | Delete | Placement
"""A `Placement` says that the servers are there now, for some reason other than a request."""


class Steps:
    """Iterate over it once. A log is audited whole on the way, whatever the period."""

    def __init__(self, trace: Trace, period: Period = ALWAYS, granularity: str | None = None) -> None:
        """With no `granularity`, a log's requests are taken as they are."""
        self.trace, self.period, self.granularity = trace, period, granularity
        self.audit, self.prefetch = Audit(), PrefetchTotals()
        self.last_placement: PlacementEvent | None = None
        self.coarsened = False
        """Whether a log of files is being read as directories, or one of either as projects."""
        self._any_wanted_request = False
        self.commands: list[Command] = []
        self.span: Period | None = None
        """From the first time read to the last, whatever the period."""

    def __iter__(self) -> Iterator[Step]:
        steps = self._of_log() if self.trace.is_log else self._of_trace()
        return self._by_project(steps) if self.granularity == "project" else steps

    @property
    def logged_settings(self) -> LoggedSettings:
        return self.last_placement or LoggedSettings()

    def nothing_found(self) -> UsageError:
        if self.period == ALWAYS or self._any_wanted_request or not self.span:
            return self.trace.nothing_found()
        return UsageError(
            f"{self.trace.name} has no requests in that period: it runs from {format_date(self.span.since)} "
            f"to {format_date(self.span.until)}",
            "change --since or --until",
        )

    def _is_wanted(self, time: float | None, line: Line) -> bool:
        if time is not None:
            self.span = Period(self.span.since if self.span else time, time)
        return self.period.includes(time, line)

    def _by_project(self, steps: Iterator[Step]) -> Iterator[Step]:
        """All is read first, since a project's marker may be among its last paths."""
        read = list(steps)
        if self.trace.is_log and not self.coarsened:
            yield from read
            return
        directories = {step.node for step in read if type(step) is Requests}
        worked_in = {command.directory for command in self.commands if ": " not in command.name}
        root = max(self.trace.root, self.logged_settings.get("root", "/"), key=len)
        projects = projects_among(directories, self.trace.marked, worked_in, root)
        nodes = {directory: projects.holding(directory) or directory for directory in directories}
        for step in read:
            yield step._replace(node=nodes[step.node]) if type(step) is Requests else step

    def _of_trace(self) -> Iterator[Step]:
        node, repeats, time = "", 0, None
        always = self.period == ALWAYS
        for item in self.trace:
            assert type(item) is Request
            if not (always or self._is_wanted(item.time, item.line)):
                continue
            if item.node == node:
                repeats += 1
                continue
            if repeats:
                yield Requests(node, repeats, time)
            node, repeats, time = item.node, 1, item.time
        if repeats:
            yield Requests(node, repeats, time)

    def _of_log(self) -> Iterator[Step]:
        audit, placed, begun = self.audit, False, False
        for item in self.trace:
            assert type(item) is Logged
            (fields, time), line = item
            wanted = self._is_wanted(time, line)
            match fields["event"]:
                case "placement":
                    placed &= not self._placement(fields, line)
                case "account":
                    self.prefetch.add(fields, counts=wanted)
                case "command" if wanted:
                    self.commands.append(Command.of(fields))
                case "forget":
                    audit.lose_track()
                case "rename":
                    audit.rename(fields)
                    if wanted and begun:
                        yield Rename(fields["from"], fields["to"])
                case "delete":
                    audit.delete(fields, line)
                    if wanted and begun:
                        yield Delete(fields["path"])
                case "request":
                    if wanted and not placed and audit.engine:
                        placed = True
                        yield snapshot(audit.engine)
                    audit.request(fields, line)
                    self._any_wanted_request |= wanted
                    if wanted and (step := self._requests(fields, time, line)):
                        begun = True
                        yield step

    def _placement(self, fields: PlacementEvent, line: Line) -> bool:
        asked, logged = self.granularity, fields.get("granularity")
        if asked and logged in FINEST_FIRST[FINEST_FIRST.index(asked) + 1 :]:
            problem = f"{line.file} records {_PLURALS[logged]}, not {_PLURALS[asked]}"
            raise UsageError(problem, f"leave out --granularity {asked}")
        self.coarsened |= bool(asked and logged) and asked != logged
        if fields.get("reason") == "start":
            self.prefetch.daemon_started()
        if not self.last_placement and fields["total_requests"] and self.span:
            self._warn_of_rotation(self.span.since)
        self.last_placement = fields
        return self.audit.placement(fields, line)

    def _warn_of_rotation(self, first: float) -> None:
        if -math.inf < self.period.since < first:
            self.trace.skipped.warnings.append(
                f"the log goes back only to {format_date(first)}, so the start of the period is missing; "
                "raise log_size to keep more"
            )

    def _requests(self, fields: RequestEvent, time: float | None, line: Line) -> Requests | None:
        node, count = fields["node"], fields.get("count", 1)
        if self.coarsened and self.logged_settings.get("granularity") == "file":
            node = paths.parent(node)
        if not paths.within(node, self.trace.root):
            self.trace.skipped.add("outside the root", line, count)
            return None
        return Requests(node, count, time, Served(fields["server"], fields["cost"], moves_of(fields)))
