"""Loading ahead of a command that has just started, with no daemon."""

import os
from collections.abc import Sequence
from pathlib import Path

from fsserverd.base.ranges import PAGE
from fsserverd.cache.load import warming
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.warming import Member
from fsserverd.config import home, projects
from fsserverd.errors import UsageError
from fsserverd.linux import hangs, memory
from fsserverd.linux.disks import read_by_this_thread
from fsserverd.operations import choosing, warm
from fsserverd.operations.rules import Rules
from fsserverd.sets import reading
from fsserverd.sets.contents import WorkingSet

PROBED = 48
"""About so many of a set's files, from all along it, are tried."""


def load_for(command: list[str], file: str | None, state: Path, config: str | None) -> None:
    """From the file, else from the project's set, else from history. For an unknown command, all of that."""
    top, saved = _saved_set(directory := os.getcwd(), file)
    if not (saved or projects.is_one_project(top)):
        return
    known, rules = saved or choosing.history_of(top, state), Rules(top, state, config)
    has_a_choice = len(known.commands) > 1 or (known.commands and known.loose())
    members = known.in_order(known.called(rules.name(command, directory)) if has_a_choice else ())

    def allowed(some: Sequence[Member]) -> Sequence[Member]:
        chosen = (
            choosing.among_the_saved(some, saved, rules, command[0])
            if saved
            else choosing.among_the_learnt(some, rules)
        )
        return chosen.allowed

    if len(members) <= PROBED or not _is_warm(allowed(members[:: len(members) // PROBED])):
        chosen = allowed(members)
        warm.warm(learnt=() if saved else chosen, saved=chosen if saved else (), state_dir=state)


def _is_warm(sample: Sequence[Member]) -> bool:
    """Going through a warm set would only take CPU from the command. So one page of some files is read first.

    That tells nothing where reads are not counted: under gVisor, or on a network or FUSE file system.
    """
    if not os.path.exists(memory.VMSTAT) or any(hangs.may_hang(member.path) for member in sample):
        return False
    loader = Loader(None)
    for member in sample:
        if read_by_this_thread():  # if only by our own imports
            return False
        last_page = tuple((offset + length - PAGE, PAGE) for offset, length in member.ranges[-1:])
        warming.warm([member._replace(ranges=last_page)], loader, even_if_changed=False)
    return bool(sample) and not read_by_this_thread()


def _saved_set(directory: str, file: str | None) -> tuple[str, WorkingSet | None]:
    """With the directory that it is for. A damaged one is none."""
    try:
        if file is None:
            return choosing.projects_set(directory)
        return (project := projects.project_of(directory, "/")), reading.read(file, project, home.directory())
    except UsageError:
        return projects.project_of(directory, "/"), None
