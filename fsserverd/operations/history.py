"""The saved history, as far as it concerns one path: all that its commands read, and its files in others."""

from collections.abc import Iterator
from pathlib import Path
from typing import TypedDict

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.cache.load.lookups import look_up
from fsserverd.cache.load.restore import with_sizes
from fsserverd.cache.load.warming import Member
from fsserverd.cache.profiles.extents import Extents
from fsserverd.cache.profiles.names import directory_of, name_of
from fsserverd.cache.profiles.profile import Profile
from fsserverd.state.store import Store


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
        self._profiles = [
            (profile, inside)
            for profile in sorted(map(with_sizes, memory.profiles), key=lambda profile: -profile.standing)
            if (inside := _concerning(profile, top)).files
        ]

    def listed(self) -> list[RunFields]:
        """The most used first. Files and bytes are those that concern the path."""
        return [
            {
                "name": name_of(profile),
                "directory": directory_of(profile),
                "files": sum(not is_listing(path) for path in inside.files),
                "bytes": sum(ranges.total(member.ranges) for member in self._members(inside)),
                "times": profile.times,
                "last": profile.seen,
            }
            for profile, inside in self._profiles
        ]

    def search(self, word: str) -> list[RunFields]:
        """Those whose name or project holds the word, in any case."""
        texts = (
            (profile, f"{profile['name']}\0{profile['directory']}".casefold()) for profile in self.listed()
        )
        return [profile for profile, text in texts if word.casefold() in text]

    def working_set(self) -> list[Member]:
        """The most used first. One `find` or backup is no part of it."""
        members: dict[str, Member] = {}
        for profile, inside in self._profiles:
            for member in () if profile.is_one_walk or profile.is_one_sweep else self._members(inside):
                members.setdefault(member.path, member)
        return list(members.values())

    def as_it_is_now(self) -> list[Member]:
        """The working set, with the sizes that its files have now, and without those that have gone."""
        found = ((member.path, look_up(member.path)) for member in self.working_set())
        return [self._member(path, seen[1]) for path, seen in found if seen]

    def _members(self, profile: Profile) -> Iterator[Member]:
        return map(self._member, profile.files, profile.sizes)

    def _member(self, path: str, size: int) -> Member:
        return (
            Member(path, 0, ()) if is_listing(path) else Member(path, size, self._extents.wanted(path, size))
        )


def _concerning(profile: Profile, top: str) -> Profile:
    was_run_there = bool(profile.project) and paths.within(profile.project, top)
    return profile.with_files(
        {path: size for path, size in profile.likely() if was_run_there or paths.within(path, top)}
    )
