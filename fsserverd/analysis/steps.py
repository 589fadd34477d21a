"""A log or a trace as the steps of a run: requests, and changes to the tree or the servers."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fsserverd.analysis.audit import Audit
from fsserverd.analysis.period import ALWAYS, Period
from fsserverd.analysis.prefetch import PrefetchTotals
from fsserverd.analysis.projects import projects_among
from fsserverd.analysis.readers.records import Line, quickly
from fsserverd.analysis.readers.trace import Logged, Request, Trace
from fsserverd.base import paths
from fsserverd.base.projects import Projects
from fsserverd.base.text import format_date
from fsserverd.cache.accounts.benefit import Command
from fsserverd.errors import TooDeepError, UsageError
from fsserverd.kserver.engine import Served, snapshot
from fsserverd.kserver.placement import Placement
from fsserverd.log.events import LoggedSettings, PlacementEvent, RequestEvent, moves_of

_PLURALS = {"file": "files", "directory": "directories", "project": "projects"}
FINEST_FIRST = tuple(_PLURALS)
USUAL_DEPTH, MAX_BEYOND_IT = 256, 500_000
"""The optimum takes some 300 bytes for each component, and no real trace has many paths deeper than this."""


class Requests(NamedTuple):
    node: str
    repeats: int
    time: float | None
    logged: Served | None = None
    project: str | None = None
    """Empty if the log says that it is in none, and None if nothing says."""
    program: str | None = None


class Rename(NamedTuple):
    old: str
    new: str
    time: float | None


class Delete(NamedTuple):
    path: str
    time: float | None


class Placed(NamedTuple):
    """The servers are there now, for some reason other than a request."""

    placement: Placement
    time: float | None


Step = Requests | Rename | Delete | Placed


class Steps:
    """Iterate over it once. A log is audited whole on the way, whatever the period and the root."""

    def __init__(self, trace: Trace, period: Period = ALWAYS, granularity: str | None = None) -> None:
        """With no `granularity`, a log's requests are taken as they are."""
        self.trace, self.period, self.granularity = trace, period, granularity
        self.audit, self.prefetch = Audit(), PrefetchTotals()
        self.last_placement: PlacementEvent | None = None
        self.coarsened = False
        """Whether a log of files is being read as directories, or one of either as projects."""
        self._any_wanted_request, self._beyond_usual_depth = False, 0
        self.commands: list[Command] = []
        """Those that ran under the root, and ended in the period."""
        self.has_commands = False
        """Whether the log has any at all."""
        self._first, self._last = math.inf, -math.inf

    def __iter__(self) -> Iterator[Step]:
        steps = self._of_log() if self.trace.is_log else self._of_trace()
        return self._by_project(steps) if self.granularity == "project" else steps

    @property
    def logged_settings(self) -> LoggedSettings:
        return self.last_placement or LoggedSettings()

    @property
    def span(self) -> Period | None:
        """From the first time read to the last, whatever the period."""
        return Period(self._first, self._last) if self._first <= self._last else None

    @property
    def is_narrowed(self) -> bool:
        """Whether `--root` leaves out part of what the log's daemon watched."""
        return not paths.within(self.logged_settings.get("root", "/"), self.trace.root)

    def projects(self, requested: Iterable[tuple[str, str | None]]) -> Projects:
        """Once all has been read. `requested` has nodes, each with the project that its request named."""
        named, unnamed = set(self.trace.marked), set[str]()
        for node, project in requested:
            if project is None:
                unnamed.add(node)
            elif project:
                named.add(project)
        worked_in = {command.directory for command in self.commands if command.is_named and unnamed}
        return projects_among(unnamed, named, worked_in, self.logged_settings.get("root", "/"))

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
            if time < self._first:
                self._first = time
            if time > self._last:
                self._last = time
        return self.period.includes(time, line)

    def _check_depth(self, node: str, line: Line) -> None:
        self._beyond_usual_depth += max(0, node.count("/") - USUAL_DEPTH)
        if self._beyond_usual_depth > MAX_BEYOND_IT:
            raise TooDeepError(
                f"{line.file} line {line.number}: the paths so far are over the limit of {MAX_BEYOND_IT:,} "
                f"components in all, counting those after the {USUAL_DEPTH}th of each",
                "remove the deepest from the input",
            )

    def _by_project(self, steps: Iterator[Step]) -> Iterator[Step]:
        """All is read first, since a project's marker may be among its last paths."""
        read = list(steps)
        if self.trace.is_log and not self.coarsened:
            yield from read
            return
        projects = self.projects((step.node, step.project) for step in read if type(step) is Requests)
        for step in read:
            if type(step) is Requests:
                project = projects.holding(step.node) if step.project is None else step.project
                is_inside = project and paths.within(project, self.trace.root)
                yield step._replace(node=project if is_inside else step.node, project=project)
            else:
                yield step

    def _of_trace(self) -> Iterator[Step]:
        """Accesses make one step while their node, their program and the second stay the same."""
        node, repeats, time, program = "", 0, None, None
        always = self.period == ALWAYS
        for item in self.trace:
            assert type(item) is Request
            its_node, its_time, line, its_program = item
            if not (always or self._is_wanted(its_time, line)):
                continue
            if (
                its_node == node
                and its_program == program
                and (its_time is time or _in_one_second(its_time, time))
            ):
                repeats += 1
                continue
            if repeats:
                yield quickly(Requests, (node, repeats, time, None, None, program))
            if len(its_node) > 2 * USUAL_DEPTH:
                self._check_depth(its_node, line)
            node, repeats, time, program = its_node, 1, its_time, its_program
        if repeats:
            yield Requests(node, repeats, time, program=program)

    def _of_log(self) -> Iterator[Step]:
        audit, root, placed, begun = self.audit, self.trace.root, False, False
        placed_at: float | None = None
        for item in self.trace:
            assert type(item) is Logged
            (fields, time), line = item
            wanted = self._is_wanted(time, line)
            match fields["event"]:
                case "request":
                    if wanted and not placed and audit.engine:
                        placed = True
                        yield Placed(snapshot(audit.engine), placed_at)
                    audit.request(fields, line)
                    self._any_wanted_request |= wanted
                    if wanted and (step := self._requests(fields, time, line)):
                        begun = True
                        yield step
                case "placement":
                    if self._placement(fields, line):
                        placed, placed_at = False, time
                case "account":
                    self.prefetch.add(fields, counts=wanted)
                case "load":
                    self.prefetch.add_load(fields, counts=wanted and paths.within(fields["directory"], root))
                case "command":
                    self.has_commands = True
                    if paths.within(fields["directory"], root) and self.period.includes(
                        fields["ended"], line
                    ):
                        self.commands.append(Command.of(fields))
                case "forget":
                    audit.lose_track()
                case "rename":
                    audit.rename(fields)
                    if wanted and begun and (_overlap(fields["from"], root) or _overlap(fields["to"], root)):
                        yield Rename(fields["from"], fields["to"], time)
                case "delete":
                    audit.delete(fields, line)
                    if wanted and begun and _overlap(fields["path"], root):
                        yield Delete(fields["path"], time)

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
        if len(node) > 2 * USUAL_DEPTH:
            self._check_depth(node, line)
        served = Served(fields["server"], fields["cost"], moves_of(fields))
        return Requests(node, count, time, served, (fields["project"] or "") if "project" in fields else None)


def _in_one_second(a: float | None, b: float | None) -> bool:
    return a is not None and b is not None and int(a) == int(b)


def _overlap(a: str, b: str) -> bool:
    return paths.within(a, b) or paths.within(b, a)


def first_requests(steps: Iterable[Step], count: int) -> Iterator[Step]:
    for step in steps:
        if type(step) is Requests and (count := count - step.repeats) <= 0:
            yield step._replace(repeats=step.repeats + count)
            return
        yield step
