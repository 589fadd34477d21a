"""Which members of history, or of a saved set, may be loaded on this machine."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.base.paths import is_listing
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.warming import Member
from fsserverd.config import home, projects
from fsserverd.operations.rules import Rules
from fsserverd.sets import reading, trust
from fsserverd.sets.contents import WorkingSet


class Chosen(NamedTuple):
    allowed: Sequence[Member] = ()
    left_alone: Sequence[Member] = ()
    """Secret, excluded, or on a network mount."""
    strangers: Sequence[Member] = ()
    """In none of this machine's toolchains."""


def projects_set(directory: str) -> tuple[str, WorkingSet | None]:
    """The set that lies there or else in its project, with the directory that it is for."""
    if found := reading.read_unasked(directory, home.directory(), Loader(None)):
        return directory, found
    project = projects.project_of(directory, "/")
    return project, reading.read_unasked(project, home.directory(), Loader(None))


def history_of(top: str, state: Path) -> WorkingSet:
    if not os.path.exists(state):  # a fresh machine is spared importing SQLite
        return WorkingSet([], [])
    from fsserverd.operations.history import SavedHistory

    history = SavedHistory(state, top)
    return WorkingSet.of(history.working_set(), top, history.commands())


def among_the_learnt(members: Sequence[Member], rules: Rules) -> Chosen:
    private = {member.path: member for member in members if rules.is_private(member.path)}
    return Chosen([member for member in members if member.path not in private], list(private.values()))


def among_the_saved(members: Sequence[Member], saved: WorkingSet, rules: Rules, program: str = "") -> Chosen:
    """`program` is the first word of the command that they are loaded for."""
    for path in (
        trust.programs_on_the_path(saved.toolchains, rules.toolchains, program) if saved.toolchains else ()
    ):
        rules.toolchains.notice(path)
    own = {member.path for member in saved.files}
    allowed, left_alone, strangers = list[Member](), list[Member](), list[Member]()
    for member in members:
        if member.path in own:
            (allowed if rules.allows(member.path) else left_alone).append(member)
        else:
            (allowed if rules.toolchains.allows(member.path) else strangers).append(member)
    return Chosen(allowed, left_alone, strangers)


def prefixes(strangers: Sequence[Member], rules: Rules) -> list[str]:
    """The directories that naming as toolchains would bring them in, those with the most files first."""
    outside = (
        each.path for each in strangers if not (is_listing(each.path) or rules.toolchains.holding(each.path))
    )
    found = Counter[str]()
    for directory, count in Counter(map(paths.parent, outside)).items():
        found[rules.toolchains.prefix_of(paths.join(directory, "")) or directory] += count
    return [prefix for prefix, _ in found.most_common()]
