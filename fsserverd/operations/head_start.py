"""A daemon's first moments, when a command is starting too, as after a boot.

The daemon's own start reads hundreds of modules, and the command would queue behind each. So a command that
is found waiting on the disk gets `warm`'s loader first, which needs few, and then a moment to finish.
"""

import contextlib
import os
import time
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fsserverd.config import home, last_roots, projects, quick
from fsserverd.config.locations import find_state_dir
from fsserverd.config.scope import Scope
from fsserverd.errors import FsserverdError
from fsserverd.linux import proc
from fsserverd.operations import choosing, warm
from fsserverd.operations.rules import Rules

PATIENCE = 5.0
"""The most seconds for which the rest of the start is put off."""
YOUNG, AT_REST_AFTER = 10.0, 0.2
"""Seconds: the age up to which a process is starting, and the stillness that shows a command to be over."""


class _Process(NamedTuple):
    directory: str
    arguments: tuple[str, ...]
    cpu: float
    disk_read: int


def give(flags: Mapping[str, Any]) -> None:
    """`flags` are those of `run`. Whatever is wrong with them is left for the daemon to report."""
    with contextlib.suppress(FsserverdError, OSError):
        if any(each.disk_read for each in _young_processes()):
            _serve(flags, deadline=time.monotonic() + PATIENCE)


def _serve(flags: Mapping[str, Any], deadline: float) -> None:
    chosen = quick.load(config := flags["config"], flags, for_a_daemon=True)
    state = find_state_dir(flags.get("state_dir"), config)
    scope = Scope(chosen.roots or last_roots.read(state) or [home.directory()], chosen.exclude, state)

    def at_work() -> list[_Process]:
        return [each for each in _young_processes() if scope.is_a_place_of_work(each.directory)]

    before, by_project = at_work(), defaultdict(list)
    if chosen.mode not in ("prefetch", "pin") or not any(each.disk_read for each in before):
        return
    for each in before:
        by_project[projects.project_of(each.directory, scope.root_of(each.directory) or "/")].append(each)
    for project, processes in by_project.items():
        paths = {name: flags.get(name) for name in ("roots", "exclude", "toolchains")}
        _load(processes, Rules(project, state, config, **paths), state, chosen.budget, deadline)
    while before and time.monotonic() < deadline:
        time.sleep(AT_REST_AFTER)
        before = [] if (now := at_work()) == before else now


def _load(processes: list[_Process], rules: Rules, state: Path, budget: float, deadline: float) -> None:
    """Their commands, as history has them or else the project's set."""
    names = dict.fromkeys(rules.name(each.arguments, each.directory) for each in processes)
    history = choosing.history_of(rules.top, state)
    if commands := [command for name in names for command in history.called(name)]:
        learnt = choosing.among_the_learnt(history.in_order(commands), rules)
        warm.warm(learnt.allowed, (), state, most=budget, until=deadline)
    elif (saved := choosing.projects_set(rules.top)[1]) and (
        commands := [command for name in names for command in saved.called(name)]
    ):
        carried = choosing.among_the_saved(saved.in_order(commands), saved, rules)
        warm.warm((), carried.allowed, state, most=budget, until=deadline)


def _young_processes() -> list[_Process]:
    """Ours, but for those that have started us."""
    found = []
    for pid in sorted(set(proc.pids()).difference(proc.ancestors_of(os.getpid()))):
        with contextlib.suppress(OSError):
            if (
                proc.is_ours(pid)
                and (stat := proc.stat_of(pid)).age < YOUNG
                and any(words := proc.arguments_of(pid))
            ):
                read = proc.reads_of(pid).from_disks + stat.major_faults + (stat.state == b"D")
                found.append(_Process(proc.directory_of(pid), words, stat.cpu, read))
    return found
