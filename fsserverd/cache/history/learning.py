"""Turning a finished command into a run.

1. A command with a name repeats the run that has its name and project. The first time, it takes over a
   nameless run with the same files, so history carries on when `/proc` begins to tell.
2. A nameless command repeats each known run that is mostly there. What is left over goes with that run if
   it is little. Otherwise it repeats a nameless run that drew a like number of files from the same
   directories, or it is new.
3. In a run that is repeated, each file's chance moves half-way to what happened. But a command that only
   read less than before, such as a build with nothing to do, says little about the rest.
4. Toolchains are opened by every program on the machine, and a poller is always there to be taken for the
   reader. So if a command was only glimpsed, or is a known one that has come again within minutes, what is
   new to it outside its project must be read twice to be believed.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.base.paths import is_listing
from fsserverd.cache.history.known import History
from fsserverd.cache.history.runs import CERTAIN, Run, Use
from fsserverd.cache.policy import POLICY


class Lesson(NamedTuple):
    """What one command did."""

    name: str
    project: str
    date: float
    files: Mapping[str, int]
    """With their sizes, in the order of first use."""
    doubted: Collection[str] = ()
    gone: Collection[str] = ()
    """Files that it used to read, and that no longer exist."""
    times: int = 1
    glimpsed: bool = False
    """Whether it was gone by the second look at `/proc`."""
    mapped: Collection[str] = ()
    """Files that `/proc` showed it to be using."""


def learn(history: History, lesson: Lesson) -> Run:
    """Returns the run that has most of the command's files."""
    parts = _by_name(history, lesson) if lesson.name else _by_files(history, lesson)
    made = [_repeat(run, lesson, files) for run, files in parts]
    history.replace((), made)
    for run in made:
        history.ran(run)
    return max(made, key=lambda run: len(lesson.files.keys() & run.files))


_Parts = list[tuple[Run, Collection[str]]]


def _by_name(history: History, lesson: Lesson) -> _Parts:
    run = history.named(lesson.name, lesson.project)
    if run is None:
        own = [path for path in lesson.files if paths.within(path, lesson.project)]
        same = (
            each
            for each, count in _mostly_there(history, lesson.files).items()
            if not each.name and count > max(POLICY.few_files, POLICY.most * len(_telling(own)))
        )
        run = replace(next(same, None) or _new(history), name=lesson.name, project=lesson.project)
    return [(run, lesson.files)]


def _by_files(history: History, lesson: Lesson) -> _Parts:
    parts: _Parts = []
    left, there = set(lesson.files), _mostly_there(history, lesson.files)
    # A person who opens the one source file of a command has not run it.
    candidates = [run for run, count in there.items() if not run.name or count > POLICY.few_files]
    while candidates and left:
        run = max(candidates, key=lambda run: (len(left.intersection(run.files)), -len(run.files)))
        own, rest = lesson.files.keys() & run.files, left.difference(run.files)
        if len(left) - len(rest) < (1 - POLICY.most) ** 2 * len(left):  # such as an editor's one file
            break
        if len(rest) <= (1 - POLICY.most) * len(left):
            own, rest = own | rest, set()
        parts.append((run, own))
        candidates.remove(run)
        left = rest
    if left:
        taken = {run.id for run, _ in parts}
        alike = (run for run in _shared(history, left) if run.id not in taken and _is_alike(run, left))
        parts.append((next(alike, None) or _new(history), left))
    return [(run if run.name else replace(run, project=lesson.project), files) for run, files in parts]


def _new(history: History) -> Run:
    return Run(history.new_id(), (), weight=0, seen=0, times=0)


def _telling(entries: Collection[str]) -> Collection[str]:
    """The files, if there are any. `du` lists what a command lists, and is not that command."""
    return [path for path in entries if not is_listing(path)] or entries


def _shared(history: History, entries: Collection[str]) -> Counter[Run]:
    return Counter(run for path in entries for run in history.runs_with(path))


def _mostly_there(history: History, entries: Collection[str]) -> dict[Run, int]:
    """Runs, and how many of their files are there. Only a command with a name is heard in its toolchains."""
    found = {}
    for run in _shared(history, entries):
        heard = [path for path, _ in run.likely() if not run.name or paths.within(path, run.project)]
        telling = _telling(heard)
        if (count := sum(path in entries for path in telling)) >= max(1, POLICY.most * len(telling)):
            found[run] = count
    return found


def _is_alike(run: Run, entries: Collection[str]) -> bool:
    """Whether these could be another sample by the same command, such as a test run in random order."""
    if run.name:
        return False
    files, before = _telling(entries), _telling([path for path, _ in run.likely()])
    fewer, more = sorted((len(files), len(before)))
    if fewer <= max(POLICY.few_files, POLICY.most * more) or is_listing(min(files)) != is_listing(
        min(before)
    ):
        return False
    directories = set(map(paths.parent, run.files))
    return sum(paths.parent(path) in directories for path in files) >= (1 - POLICY.most) * len(files)


def _doubted(run: Run, lesson: Lesson) -> set[str]:
    is_soon_again = run.times > 1 and lesson.date < run.seen + POLICY.lately
    if not (lesson.name and (lesson.glimpsed or is_soon_again)):
        return set(lesson.doubted)
    new = set(lesson.files).difference(run.files, lesson.mapped)
    return {*lesson.doubted, *(path for path in new if not paths.within(path, lesson.project))}


def _repeat(run: Run, lesson: Lesson, files: Collection[str]) -> Run:
    before, doubted = run.uses(), _doubted(run, lesson)
    read = {}
    for path, size in lesson.files.items():
        if path in files:
            chance = -(-(before.get(path, Use(0, 0)).chance + CERTAIN) // 2)
            read[path] = Use(size, chance // 2 if path in doubted else chance)
    news = len(read.keys() - before.keys() - doubted)
    fading = 0.5 if news > (1 - POLICY.most) ** 2 * len(read) else 0.95
    uses = {}
    for path, use in before.items():
        heard = lesson.name or not run.name or paths.within(path, run.project)
        chance = int(use.chance * fading) if heard else use.chance
        if path in read or (path not in lesson.gone and chance >= CERTAIN * POLICY.worth / 3):
            uses[path] = use._replace(chance=chance)
    # The old order stays unless this command was both different and nearly whole.
    whole = news and lesson.name == run.name and len(read) >= POLICY.most * len(uses)
    uses = (read | uses if whole else uses) | read
    kept = dict(list(uses.items())[: POLICY.run_files]) if len(uses) > POLICY.run_files else uses
    # Nothing tells a nameless linter from a few searches in a row, except that it comes again another time.
    one_sitting = (
        not run.name and run.is_one_sweep and lesson.date < run.seen + POLICY.sitting if run.files else False
    )
    weight = 1 if one_sitting else 1 + run.weight_at(lesson.date)
    again = replace(run, weight=weight, seen=lesson.date, times=run.times + lesson.times, in_vain=0)
    return again.with_uses(kept)
