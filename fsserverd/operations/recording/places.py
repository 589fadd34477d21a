"""Where a command may read: its project and its toolchains, which must be found before it starts.

Beyond those that a daemon would watch from its start, they are whatever its words, `PATH` and the variables
that name installations lead to, and then whatever the links in those or in the project lead to.
"""

import os
import re
from collections.abc import Iterator, Sequence

from fsserverd.base import paths
from fsserverd.config.toolchains import OF_THE_SYSTEM
from fsserverd.linux import files, hangs, programs
from fsserverd.operations.rules import Rules
from fsserverd.processes.typed import words_of

_NAMES_AN_INSTALLATION = re.compile(r"(?!XDG_|CDPATH|MANPATH|INFOPATH).+(?:HOME|ROOT|PREFIX|PATH|_ENV|CACHE)")


def allows(rules: Rules, entry: str) -> bool:
    return rules.allows(entry) if paths.within(entry, rules.top) else rules.toolchains.allows(entry)


def notice(rules: Rules, entry: str) -> None:
    """The command reads this, so what it lies in is a toolchain, unless that is the project or holds it."""
    if not paths.within(entry, rules.top):
        rules.toolchains.notice(entry)


def walk(rules: Rules, command: Sequence[str]) -> Iterator[tuple[str, files.Listing]]:
    """The project first and the system last, since watches may run out."""
    for entry in _leads(command):
        notice(rules, entry)
    seen, tried = set[str](), set[str]()

    def is_skipped(directory: str) -> bool:
        return directory in seen or not allows(rules, paths.join(directory, ""))

    while top := next((each for each in (rules.top, *rules.toolchains.all) if each not in tried), None):
        tried.add(top)
        for directory, names in files.walk(top, is_skipped):
            seen.add(directory)
            yield directory, names
            for link in () if top in OF_THE_SYSTEM else (paths.join(directory, name) for name in names.links):
                if not paths.within(hangs.real_path(link), rules.top):
                    rules.toolchains.follow(link)


def _leads(command: Sequence[str]) -> Iterator[str]:
    """Files and listings."""
    found = filter(None, (programs.find(os.path.expanduser(word)) for word in words_of(command)))
    for program in found:
        yield paths.join(hangs.real_path(os.path.dirname(program)), "")
        yield hangs.real_path(program)
    values = (value for name, value in os.environ.items() if _NAMES_AN_INSTALLATION.fullmatch(name))
    for directory in (each for value in values for each in value.split(":") if each.startswith("/")):
        if files.is_directory(real := hangs.real_path(directory)):
            yield paths.join(real, "")
    for directory in filter(files.is_directory, map(hangs.real_path, programs.search_path())):
        yield paths.join(directory, "")
        for names in files.list_each([directory]):
            links = names.links if isinstance(names, files.Listing) else ()
            yield from filter(files.exists, (hangs.real_path(paths.join(directory, name)) for name in links))
