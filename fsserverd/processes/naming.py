"""A command's name, as a person would say it: `cargo build`, `npm run lint`, `python check.py`.

Command lines hold secrets, and a program can rewrite its own. So the program comes from the executable, and
another word is kept only if it is known to be harmless: a well-known subcommand, an existing script or
module, or a script that the project's manifest names.
"""

import os
import re
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from fsserverd.base import paths
from fsserverd.processes.words import (
    IDLE,
    INTERPRETERS,
    LAUNCHERS,
    MANIFESTS,
    MULTI_CALL,
    SHELLS,
    SUBCOMMANDS,
)

_TARGET_AND_VERSION = re.compile(
    r"^\w+-(?:\w+-)?linux-\w+-|-?\d+(?:\.\d+)+t?$|-\d+$|(?<=python)\d$|(?<=pypy)\d$"
)
HOLD_PROGRAMS = ("bin", ".bin", "shims", "libexec")
CODE_FOLLOWS = re.compile(r"-[a-zA-Z]*c|--command(?:=.*)?", re.DOTALL)
TAKE_A_VALUE = (
    "-cp",
    "-classpath",
    "--class-path",
    "-r",
    "--require",
    "--import",
    "-W",
    "-X",
    "--rcfile",
    "-o",
)


class Facts(Protocol):
    """What naming asks of the disk. Paths are as the command gave them."""

    def file(self, word: str) -> str | None:
        """The absolute path, if it is a file that may be named."""

    def is_program(self, word: str) -> bool:
        """Whether it is another name of the executable."""

    def has_module(self, name: str) -> bool: ...

    def defines(self, manifests: Sequence[str], word: str) -> bool: ...


class Name(NamedTuple):
    words: tuple[str, ...]
    """Empty for a shell that has no script. It only starts commands."""
    script: str | None = None
    is_prompt: bool = False
    """A shell that takes its commands from a person."""


def program_name(path: str) -> str:
    """
    >>> [program_name(each) for each in ("/usr/bin/python3.11", "x86_64-linux-gnu-g++-12", "sha256sum")]
    ['python', 'g++', 'sha256sum']
    """
    name = paths.split(path)[1]
    name = _TARGET_AND_VERSION.sub("", name) or name
    return LAUNCHERS.get(name, name)


def applet_of(executable: str, arguments: Sequence[str]) -> tuple[str, Sequence[str]]:
    """The program and its arguments, as if a multi-call binary were the shell, or `sleep`, that it acts as.

    >>> applet_of("/bin/busybox", ["-ash"]), applet_of("/bin/busybox", ["busybox", "sh", "a.sh"])
    (('ash', ['-ash']), ('sh', ['sh', 'a.sh']))
    """
    if program_name(executable) in MULTI_CALL:
        words = arguments[1:] if program_name(arguments[0]) in MULTI_CALL else arguments
        if words and (applet := program_name(words[0].removeprefix("-"))) in SHELLS | IDLE:
            return applet, words
    return executable, arguments


def name_of(executable: str, arguments: Sequence[str], project: str, facts: Facts) -> Name:
    executable, (first, *rest) = applet_of(executable, arguments or [""])
    first = first.removeprefix("-")  # as a login shell has it
    program = program_name(first if facts.is_program(first) else executable)
    if program in INTERPRETERS and first in MANIFESTS:  # npm and its like take a title
        program = first
    elif program in INTERPRETERS and (name := _interpreted(program, rest, project, facts)):
        return name
    return Name((program, *_subcommand(program, rest, facts)))


def _interpreted(interpreter: str, arguments: Sequence[str], project: str, facts: Facts) -> Name | None:
    is_shell = interpreter in SHELLS
    for place, word in enumerate(arguments):
        before, rest = arguments[place - 1] if place else "", arguments[place + 1 :]
        if CODE_FOLLOWS.fullmatch(word) and (is_shell or interpreter == "python"):
            return Name(() if is_shell else (interpreter,))
        if before == "-m" and interpreter in ("python", "pypy"):
            known = all(map(str.isidentifier, word.split("."))) and facts.has_module(word)
            return Name(
                (interpreter, "-m", word, *_subcommand(word, rest, facts)) if known else (interpreter,)
            )
        if word.startswith("-") or before in TAKE_A_VALUE:
            continue
        if word in LAUNCHERS:
            return Name((LAUNCHERS[word], *_subcommand(LAUNCHERS[word], rest, facts)))
        if script := facts.file(word):
            return _scripted(interpreter, script, rest, project, facts)
        if not (is_shell or before.startswith("-")):
            return None
    return Name((), is_prompt=True) if is_shell else None


def _scripted(interpreter: str, script: str, rest: Sequence[str], project: str, facts: Facts) -> Name:
    directory, file = paths.split(script)
    stem, suffix = os.path.splitext(file)
    if not suffix or paths.split(directory)[1] in HOLD_PROGRAMS:  # a program that happens to be a script
        program = program_name(file if suffix[1:].isdigit() else stem)
        if program in INTERPRETERS and program not in SHELLS:  # a shim
            return _interpreted(program, rest, project, facts) or Name((program,))
        return Name((program, *_subcommand(program, rest, facts)), script)
    shown = script[len(project) :].lstrip("/") if paths.within(script, project) else file
    return Name((interpreter, shown, *_subcommand(interpreter, rest[:1], facts)), script)


def _subcommand(program: str, arguments: Sequence[str], facts: Facts) -> list[str]:
    """Its first operand, if that is harmless, and after `run` the script. Options are passed over."""
    found: list[str] = []
    for place, word in enumerate(arguments):
        if word.startswith("-"):
            continue
        if word in SUBCOMMANDS or (program in MANIFESTS and facts.defines(MANIFESTS[program], word)):
            found.append(word)
            if found not in (["run"], ["task"]) or program not in MANIFESTS:
                break
        elif found == ["run"] and program in INTERPRETERS and (script := facts.file(word)):
            return [*found, paths.split(script)[1]]
        elif not (place and arguments[place - 1].startswith("-")):
            break
    return found


def hands_over(name: Name, arguments: Sequence[str], to: Name, its_arguments: Sequence[str]) -> bool:
    """Whether one process is only a wrapper of another, as in `timeout 60 make all` or `uv run pytest`.

    It is, if its arguments end with the other's program and the other's arguments.
    """
    programs = set(map(program_name, filter(None, (*to.words[:1], *its_arguments[:1], to.script))))
    for place, word in enumerate(arguments[1:] if to.words else (), 1):
        if word not in name.words[1:] and program_name(word) in programs:
            rest = tuple(arguments[place + 1 :])
            if tuple(its_arguments[len(its_arguments) - len(rest) :]) == rest:
                return True
    return False
