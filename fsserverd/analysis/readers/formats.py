"""Recognising a format by content: the one whose parser understands the most of the first lines."""

import functools
from collections.abc import Callable

from fsserverd.analysis.readers import log, strace, tools
from fsserverd.analysis.readers.lines import Input
from fsserverd.analysis.readers.records import UNREADABLE, Parser
from fsserverd.analysis.readers.stamps import Stamps
from fsserverd.errors import UsageError

LOGS = ("log", "journal")
LISTS = ("paths", "paths0")
_WITH_ANY_TIMES = ("inotifywait", "inotifywait-csv")

PARSERS: dict[str, Callable[[], Parser]] = {
    "log": lambda: log.event,
    "journal": lambda: log.journal_entry,
    "fatrace-json": lambda: tools.Fatrace().json,
    "access-log": lambda: tools.access_log,
    "fatrace": lambda: tools.Fatrace().text,
    "strace": lambda: strace.one_line,
    "inotifywait-csv": lambda: tools.inotifywait_csv,
    "inotifywait": lambda: tools.inotifywait,
    "paths": lambda: tools.any_path,
    "paths0": lambda: tools.any_path,
}


def parser(name: str, sample: list[str]) -> Parser:
    return Stamps(sample).around(PARSERS[name]()) if name in _WITH_ANY_TIMES else PARSERS[name]()


def recognise(source: Input, root_given: bool) -> tuple[str, Parser]:
    stamps = Stamps([] if source.nul_separated else source.sample)
    sample = list(map(stamps.without, source.sample))
    listed = sum(map(tools.is_path_like, sample))
    if not source.nul_separated:
        scores = {name: _understood(name, source.sample) for name in PARSERS if name not in LISTS}
        best = max(scores, key=scores.__getitem__)
        # A program's own output may be mixed in with its trace, so a few lines are enough.
        if scores[best] and 2 * scores[best] > listed:
            return best, parser(best, source.sample)
        if 2 * sum(map(tools.names_an_event, sample)) >= len(sample):
            raise UsageError(
                f"{source.name} has inotifywait's events in a layout that is not known",
                "record it with no --format, or with --csv",
            )
    bare = sum(tools.is_bare_name(line) and not tools.is_path_like(line) for line in sample)
    if (listed or (root_given and bare)) and listed + bare * root_given >= 0.5 * len(sample):
        if source.nul_separated:
            return "paths0", tools.any_path
        absolute = sum(line.lstrip(' "').startswith("/") for line in sample)
        return "paths", stamps.around(
            functools.partial(tools.likely_path, bare_names=absolute < listed or not listed)
        )
    raise UsageError(
        f"{source.name} is not a trace in any known format",
        "give the daemon's log, a list of paths, "
        "an access log, or the output of strace, inotifywait or fatrace, "
        "and use --format if it is one of those",
    )


def _understood(name: str, sample: list[str]) -> int:
    parse = parser(name, sample)
    return sum(parse(line) is not UNREADABLE for line in sample)
