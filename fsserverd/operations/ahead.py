"""Loading ahead of a command that has just started, with no daemon."""

import os
from pathlib import Path

from fsserverd.config import home, projects
from fsserverd.errors import UsageError
from fsserverd.operations import choosing, warm
from fsserverd.operations.rules import Rules
from fsserverd.sets import reading
from fsserverd.sets.contents import WorkingSet


def load_for(command: list[str], file: str | None, state: Path, config: str | None) -> None:
    """From the file, else from the project's set, else from history. For an unknown command, all of that."""
    top, saved = _saved_set(directory := os.getcwd(), file)
    if not (saved or projects.is_one_project(top)):
        return
    known, rules = saved or choosing.history_of(top, state), Rules(top, state, config)
    has_a_choice = len(known.commands) > 1 or (known.commands and known.loose())
    members = known.in_order(known.called(rules.name(command, directory)) if has_a_choice else ())
    if saved:
        warm.warm((), choosing.among_the_saved(members, saved, rules, command[0]).allowed, state)
    else:
        warm.warm(choosing.among_the_learnt(members, rules).allowed, (), state)


def _saved_set(directory: str, file: str | None) -> tuple[str, WorkingSet | None]:
    """With the directory that it is for. A damaged one is none."""
    try:
        if file is None:
            return choosing.projects_set(directory)
        return (project := projects.project_of(directory, "/")), reading.read(file, project, home.directory())
    except UsageError:
        return projects.project_of(directory, "/"), None
