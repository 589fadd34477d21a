"""The saved history, as far as it concerns one path: all that its commands read, and its files in others."""

from collections.abc import Iterator
from pathlib import Path
from typing import TypedDict

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.cache.history.extents import Extents
from fsserverd.cache.history.names import directory_of, name_of
from fsserverd.cache.history.runs import Run
from fsserverd.cache.load.lookups import look_up
from fsserverd.cache.load.restore import with_sizes
from fsserverd.cache.load.warming import Member
from fsserverd.daemon.state.store import Store


class RunFields(TypedDict):
    name: str
    directory: str
    files: int
    bytes: int
    times: int
    last: float


class SavedHistory:
    def __init__(self, state_dir: Path, top: str) -> None:
        memory = Store(state_dir).peek().memory
        self._extents = Extents(memory.extents)
        self._runs = [
            (run, inside)
            for run in sorted(map(with_sizes, memory.runs), key=lambda run: -run.standing)
            if (inside := _concerning(run, top)).files
        ]

    def listed(self) -> list[RunFields]:
        """The most used first. Files and bytes are those that concern the path."""
        return [
            {
                "name": name_of(run),
                "directory": directory_of(run),
                "files": sum(not is_listing(path) for path in inside.files),
                "bytes": sum(ranges.total(member.ranges) for member in self._members(inside)),
                "times": run.times,
                "last": run.seen,
            }
            for run, inside in self._runs
        ]

    def search(self, word: str) -> list[RunFields]:
        """Those whose name or project holds the word, in any case."""
        texts = ((run, f"{run['name']}\0{run['directory']}".casefold()) for run in self.listed())
        return [run for run, text in texts if word.casefold() in text]

    def working_set(self) -> list[Member]:
        """The most used first. One `find` or backup is no part of it."""
        members: dict[str, Member] = {}
        for run, inside in self._runs:
            for member in () if run.is_one_walk or run.is_one_sweep else self._members(inside):
                members.setdefault(member.path, member)
        return list(members.values())

    def as_it_is_now(self) -> list[Member]:
        """The working set, with the sizes that its files have now, and without those that have gone."""
        found = ((member.path, look_up(member.path)) for member in self.working_set())
        return [self._member(path, seen[1]) for path, seen in found if seen]

    def _members(self, run: Run) -> Iterator[Member]:
        return map(self._member, run.files, run.sizes)

    def _member(self, path: str, size: int) -> Member:
        return (
            Member(path, 0, ()) if is_listing(path) else Member(path, size, self._extents.wanted(path, size))
        )


def _concerning(run: Run, top: str) -> Run:
    was_run_there = bool(run.project) and paths.within(run.project, top)
    return run.with_files(
        {path: size for path, size in run.likely() if was_run_there or paths.within(path, top)}
    )
