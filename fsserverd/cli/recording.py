"""What `record` does. Any refusal comes before the command runs, since its exit status is ours."""

import contextlib
import functools
import os
import signal
import sys
import tempfile
from pathlib import Path
from typing import NoReturn

from fsserverd.base import paths
from fsserverd.cli import saving
from fsserverd.cli.printing import say
from fsserverd.config import projects, settings
from fsserverd.config.locations import find_state_dir
from fsserverd.control import bystander
from fsserverd.errors import FsserverdError, UsageError
from fsserverd.linux import hangs, programs
from fsserverd.linux.held import HeldCommand, exit_as
from fsserverd.operations.recording import Recording, Witness, places
from fsserverd.operations.recording.tracing import Tracing
from fsserverd.operations.recording.watching import Watching
from fsserverd.operations.rules import Rules
from fsserverd.sets import writing
from fsserverd.sets.contents import Command, WorkingSet
from fsserverd.watch.choice import open_source


def run(
    command: list[str],
    file: str | None,
    *,
    traces: bool,
    toolchains: list[str] | None,
    state_dir: str | None,
    config: str | None,
) -> NoReturn:
    if not programs.find(command[0]):
        programs.become(command)  # which says why it cannot
    if not projects.is_one_project(top := projects.project_of(directory := os.getcwd(), "/")):
        raise UsageError(f"{top} is not a project", "cd into the one in which you run the command")
    chosen, state = settings.load(config).settings, find_state_dir(state_dir, config)
    rules = Rules(top, state, config, toolchains=toolchains)
    if rules.is_private(paths.join(top, "")):
        raise UsageError(f"{top} is excluded or may hold secrets", "record in a directory that is not")
    file = paths.join(top, projects.SET_NAME) if file is None else file
    _refuse_what_cannot_be_saved(file, top)
    name, held = rules.name(command, directory), HeldCommand(command)
    for number in (signal.SIGTERM, signal.SIGHUP):  # until the command runs, so that a daemon is resumed
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, lambda number, _: sys.exit(128 + number))
    with contextlib.ExitStack() as closing:
        closing.enter_context(bystander.paused(state, say))
        witness: Witness
        if traces:
            scratch = Path(closing.enter_context(tempfile.TemporaryDirectory(prefix="fsserverd-record-")))
            witness = Tracing(held.pid, scratch, functools.partial(places.notice, rules))
        else:
            witness = Watching(open_source(chosen.source, chosen.max_watches), held.pid)
        code = (recording := Recording(held, command, rules, witness)).run()
        try:
            _save(recording, name, file, rules)
        except (FsserverdError, OSError) as error:
            with contextlib.suppress(OSError):
                say(f"the recording is not saved: {error}")
    exit_as(code)


def _refuse_what_cannot_be_saved(file: str, top: str) -> None:
    if not file or (os.path.exists(file) and not os.path.isfile(file)):
        raise UsageError(f"cannot write {file!r}: it is not a regular file", "name another with -o")
    if not os.access(os.path.dirname(os.path.realpath(file)), os.W_OK | os.X_OK):
        raise UsageError(
            f"cannot write {file}: its directory is missing or read-only", "name another with -o"
        )
    writing.refuse_to_replace_another_file(file, "record")
    saving.held_in(file, top)


def _save(recording: Recording, name: str, file: str, rules: Rules) -> None:
    warnings, sets = list[str](), (hangs.real_path(file), paths.join(rules.top, projects.SET_NAME))
    members = saving.sort_out(
        (each for each in recording.members(warnings.append) if each.path not in sets), rules
    )
    order = [member.path for member in members.public]
    new = WorkingSet.of(members.public, rules.top, [Command(name, order, is_recorded=True)])
    with saving.alone_with(file):
        kept = saving.held_in(file, rules.top).keeping(lambda each: each.name != name, with_the_loose=True)
        saving.write("-o", file, kept.joined(new), rules.top)
    saving.sum_up(f"recorded `{name}` in {file}", members.public, rules)
    saving.say_what_is_left_out(members)
    for warning in warnings:
        say(f"warning: {warning}")
