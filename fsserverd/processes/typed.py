"""The name of a command as it was typed, before any process of it is there to be looked at.

A set is published, and a command line may hold a secret. So, as in `naming.py`, a word is kept only if it is
known to be harmless: a program, a well-known subcommand, a module, a script that the manifest names, or a
path in the project. Wrappers stay in the name, and a shell's `-c` gives way to the words of its script.
"""

import itertools
import os
import re
from collections.abc import Callable, Iterator, Sequence

from fsserverd.base import paths
from fsserverd.linux import files, hangs, programs
from fsserverd.processes.facts import OnDisk
from fsserverd.processes.naming import CODE_FOLLOWS, HOLD_PROGRAMS, TAKE_A_VALUE, program_name
from fsserverd.processes.words import MANIFESTS, SHELLS, SUBCOMMANDS

MAX_WORDS_READ, MAX_WORDS_KEPT = 64, 8
_OWN_PROGRAMS = (".venv/bin", "venv/bin", "node_modules/.bin")
_SHELL_WORD = re.compile(r"""[<>]+|[^\s;&|()<>'"]+""")


def name_as_typed(
    command: Sequence[str],
    directory: str,
    project: str,
    may_name: Callable[[str], bool],
    read: Callable[[str], bytes],
) -> str:
    """`directory` is where it runs. `read` gives the start of a file."""
    facts, kept = OnDisk("", "", [directory, project], may_name, read), list[str]()
    search = [*programs.search_path(), *(paths.join(project, each) for each in _OWN_PROGRAMS)]

    def harmless(before: str, word: str) -> str | None:
        latest = next((each for each in reversed(kept) if each in MANIFESTS), "")
        if before == "-m" and kept[-1:] in (["python"], ["pypy"]):
            return f"-m {word}" if all(map(str.isidentifier, word.split("."))) else None
        if word.startswith("-") or before in TAKE_A_VALUE or before.startswith(">") or len(word) > 4096:
            return None
        if word in SUBCOMMANDS or (latest and facts.defines(MANIFESTS[latest], word)):
            return word
        path = os.path.normpath(
            os.path.join(directory, os.path.expanduser(word) if word[:2] == "~/" else word)
        )
        if paths.split(paths.parent(path))[1] in HOLD_PROGRAMS and files.exists(hangs.real_path(path)):
            return program_name(re.sub(r"\.[a-z]+$", "", path))
        if paths.within(paths.parent(path), project) and files.exists(hangs.real_path(path)):
            return path.removeprefix(paths.join(project, "")) if may_name(path) else None
        return program_name(word) if programs.find(path if "/" in word else word, search) else None

    for before, word in itertools.pairwise(["", *words_of(command)]):
        if word and (found := harmless(before, word)):
            kept.append(found)
    return " ".join(kept[:MAX_WORDS_KEPT]) or program_name(command[0])


def words_of(command: Sequence[str]) -> list[str]:
    """The first so many, with a shell's script in the shell's place."""
    return list(itertools.islice(_words(command), MAX_WORDS_READ))


def _words(command: Sequence[str]) -> Iterator[str]:
    """
    >>> list(_words(["timeout", "9", "sh", "-ec", "cd 'a' && make >log", "more"]))
    ['timeout', '9', 'cd', 'a', 'make', '>', 'log']
    """
    for place, word in enumerate(command):
        flag, script = (*command[place + 1 : place + 3], "", "")[:2]
        if program_name(word[:4096]) in SHELLS and CODE_FOLLOWS.fullmatch(flag):
            yield from (found[0] for found in _SHELL_WORD.finditer(script))
            return
        yield word
