"""Any number of inputs, as one stream of requests and log events."""

import contextlib
import heapq
import itertools
import math
import os
import re
import resource
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from fsserverd.analysis.readers import calls, formats, log, strace
from fsserverd.analysis.readers.lines import STDIN, Input
from fsserverd.analysis.readers.records import (
    UNREADABLE,
    Access,
    Line,
    Lines,
    Parser,
    Record,
    Skip,
    Skipped,
    TimedEvent,
    quickly,
)
from fsserverd.analysis.readers.repeats import Repeats
from fsserverd.analysis.readers.times import Clock
from fsserverd.base import paths
from fsserverd.base.text import counted
from fsserverd.config.locations import LOG_NAME
from fsserverd.config.projects import MARKERS
from fsserverd.errors import TooDeepError, UsageError
from fsserverd.trees import check_path, normal

_CUT_OFF = "a last line that was cut off"
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
MAX_CACHED = 200_000


class Request(NamedTuple):
    node: str
    time: float | None
    line: Line
    program: str | None


class Logged(NamedTuple):
    event: TimedEvent
    line: Line


@dataclass
class _Source:
    input: Input
    format: str
    parse: Parser


class Trace(contextlib.ExitStack):
    """Iterate over it once. Logs are put in order of time; other files keep the order given."""

    def __init__(
        self,
        names: Sequence[str],
        format: str | None,
        root: str | None,
        by_file: bool,
        progress: Callable[[str], None] = lambda _: None,
    ) -> None:
        super().__init__()
        format = format and format.lower()
        if format not in (None, "auto", *formats.PARSERS):
            raise UsageError(
                f"--format {format!r} is not known", f"choose auto, {', '.join(formats.PARSERS)}"
            )
        self.root = absolute(root, os.getcwd()) if root else "/"
        self.skipped = Skipped()
        self.marked: set[str] = set()
        """The directories in which a project's marker has been opened."""
        self._by_file, self._progress = by_file, progress
        self._nodes: dict[str, str] = {}
        names = [
            file for name in names for file in (_files_in(Path(name)) if os.path.isdir(name) else [name])
        ]
        if len(names) > 256:  # the files of `strace -ff` are all open at once
            resource.setrlimit(resource.RLIMIT_NOFILE, resource.getrlimit(resource.RLIMIT_NOFILE)[1:] * 2)
        opened = (
            self._open(name, None if format == "auto" else format, bool(root))
            for name in dict.fromkeys(names)
        )
        self._sources = [source for source in opened if source]
        self.name = "stdin" if names == [STDIN] else names[0] if len(names) == 1 else "the input"
        if not self._sources:
            raise UsageError(f"{self.name} is empty", "give a log or a trace with at least one access")
        self.formats = list(dict.fromkeys(source.format for source in self._sources))
        self.is_log = all(name in formats.LOGS for name in self.formats)
        if self.is_log:
            self._sources.sort(key=_first_time)
        elif any(name in formats.LOGS for name in self.formats):
            raise UsageError("the daemon's log cannot be mixed with other traces", "give one kind at a time")

    def _open(self, name: str, format: str | None, root_given: bool) -> _Source | None:
        source = Input(name, self, None if format is None else format == "paths0")
        if not source.sample:
            self.skipped.warnings.append(f"{source.name} is empty")
            return None
        if format:
            return _Source(source, format, formats.parser(format, source.sample))
        return _Source(source, *formats.recognise(source, root_given))

    def nothing_found(self) -> UsageError:
        details = "; ".join(self.skipped.sentences()) or "it has no opens of files"
        return UsageError(f"{self.name} has no requests: {details}", "check --root and --format")

    def __iter__(self) -> Iterator[Request | Logged]:
        guessed, first_guessed, repeats = 0, None, Repeats()
        for format, records in self._streams():
            for record, line in records:
                if not line.ended:
                    record = self._last(record, line, format)
                if type(record) is Access:
                    if record.guessed:
                        guessed, first_guessed = guessed + 1, first_guessed or line
                    if node := self._nodes.get(record.path) or self._node_of(record.path, line):
                        yield quickly(Request, (node, record.time, line, record.program))
                elif type(record) is TimedEvent:
                    if repeats.is_one(*record, line.file):
                        self.skipped.add("an event that was given before", line)
                    else:
                        yield Logged(record, line)
                elif type(record) is Skip:
                    self.skipped.add(record.reason, line)
        if first_guessed:
            self.skipped.warn_once(
                f"the working directory was guessed for {counted(guessed, 'open')}, taking strace to have "
                f"run in {self.root}; trace with -f -y, or give --root the directory in which it ran",
                first_guessed,
            )

    def _node_of(self, given: str, line: Line) -> str | None:
        """The node that an access requests, or None if it is skipped."""
        try:
            check_path(given)
        except TooDeepError as error:
            raise _located(error, line) from None
        path = absolute(given, self.root)
        if "\0" in path or not paths.within(path, self.root):
            self.skipped.add("a path with a NUL in it" if "\0" in path else "outside the root", line)
            return None
        # Either may be a real name, or an editor's doing.
        if path[-1] == " ":
            self.skipped.warn_once("a path ends in a space, which is taken as part of its name", line)
        if not path.isascii() and _NOT_UTF8.search(path):
            self.skipped.warn_once("a path is not UTF-8, and its bytes are kept as they are", line)
        if path.rpartition("/")[2] in MARKERS:
            self.marked.add(paths.parent(path))
        node = path if self._by_file or given.endswith("/") or path == self.root else paths.parent(path)
        if len(self._nodes) >= MAX_CACHED:
            self._nodes.clear()
        self._nodes[given] = node
        return node

    def _last(self, record: Record, line: Line, format: str) -> Record:
        """A last line with no line end. A typed list often ends so; a tool's output does not."""
        if record is UNREADABLE or record is None:
            self.skipped.warnings.append(f"{line.file} line {line.number} is cut off, so it is skipped")
            return Skip(_CUT_OFF)
        if type(record) is Access and format.startswith(("fatrace", "inotifywait")) and "json" not in format:
            self.skipped.warnings.append(
                f"{line.file} line {line.number} has no line end, so its path may be cut short"
            )
        return record

    def _streams(self) -> Iterator[tuple[str, Iterator[tuple[Record, Line]]]]:
        if self.formats == ["strace"] and len(self._sources) > 1:
            yield "strace", strace.Strace().read(self._merged(), lambda line: _pid_in(line.file) or line.file)
            return
        for source in self._sources:
            lines = source.input.lines(self.skipped, self._progress)
            yield (
                source.format,
                strace.Strace().read(lines) if source.format == "strace" else _each(source.parse, lines),
            )

    def _merged(self) -> Lines:
        """The files of `strace -ff`, one a process, as the one trace that `-f` would have written."""
        sources = sorted(self._sources, key=lambda source: int(_pid_in(source.input.name) or 0))
        streams = [source.input.lines(self.skipped, self._progress) for source in sources]
        if all(_stamp(Clock(), source.input.sample[0]) for source in sources):
            return (line for _, line in heapq.merge(*map(_stamped, streams), key=lambda pair: pair[0]))
        self.skipped.warnings.append(
            "the strace files have no times, so they are read in turn; trace with -ttt"
        )
        return itertools.chain(*streams)


def _each(parse: Parser, lines: Lines) -> Iterator[tuple[Record, Line]]:
    for line in lines:
        try:
            yield parse(line.text), line
        except TooDeepError as error:
            raise _located(error, line) from None


def _located(error: TooDeepError, line: Line) -> TooDeepError:
    return TooDeepError(f"{line.file} line {line.number}: {error.cause}", error.cure)


def _pid_in(file: str) -> str | None:
    return suffix[1] if (suffix := re.search(r"\.(\d{1,9})(\.gz)?$", file)) else None


def _files_in(directory: Path) -> list[str]:
    """A state directory's log, or else the files of `strace -ff`."""
    of_processes = [str(file) for file in directory.iterdir() if _pid_in(file.name) and file.is_file()]
    if of_processes and not any(directory.glob(f"{LOG_NAME}*")):
        return of_processes
    return log.files_in(directory)


def absolute(path: str, base: str) -> str:
    return normal(path if path.startswith("/") else f"{base}/{path}")


def _first_time(source: _Source) -> float:
    records = map(formats.PARSERS[source.format](), source.input.sample)
    return next((record.time for record in records if type(record) is TimedEvent and record.time), math.inf)


def _stamp(clock: Clock, text: str) -> float | None:
    prefix = calls.PREFIX.match(calls.without_colours(text))
    return clock.read(prefix[2]) if prefix else None


def _stamped(lines: Lines) -> Iterator[tuple[float, Line]]:
    clock, time = Clock(), 0.0
    for line in lines:
        yield (time := _stamp(clock, line.text) or time), line
