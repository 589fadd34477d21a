"""The saved history, as far as it concerns one path: all that its commands read, and its files in others."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TypedDict

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.cache.load.lookups import look_up
from fsserverd.cache.load.restore import with_sizes
from fsserverd.cache.load.warming import Member
from fsserverd.cache.profiles.extents import Extents
from fsserverd.cache.profiles.names import by_command, directory_of, name_of
from fsserverd.cache.profiles.profile import Profile
from fsserverd.sets.contents import Command as SetCommand
from fsserverd.state.store import Store


class RunFields(TypedDict):
    name: str
    directory: str
    files: int
    bytes: int
    times: int
    last: float


class Command(NamedTuple):
    """With all of its variants."""

    fields: RunFields
    paths: list[str]
    """The files that would be loaded, in the order of first use."""
    is_nameless: bool


class SavedHistory:
    def __init__(self, state_dir: Path, top: str) -> None:
        memory = Store(state_dir).peek().memory
        self._top, self._extents = top, Extents(memory.extents)
        self._all = sorted(map(with_sizes, memory.profiles), key=lambda profile: -profile.standing)
        self._profiles = {each: inside for each in self._all if (inside := _concerning(each, top)).files}

    def listed(self) -> list[Command]:
        """The most used first. Files and bytes are those that concern the path."""
        return [self._command(each) for each in by_command(self._all) if any(map(self._profiles.get, each))]

    def search(self, word: str) -> list[Command]:
        """Those whose name or project holds the word, in any case."""
        texts = ((each, "{name}\0{directory}".format_map(each.fields).casefold()) for each in self.listed())
        return [command for command, text in texts if word.casefold() in text]

    def _command(self, variants: list[Profile]) -> Command:
        inside = filter(None, map(self._profiles.get, variants))
        members = {member.path: member for profile in inside for member in self._members(profile)}
        files = [path for path in members if not is_listing(path)]
        fields: RunFields = {
            "name": name_of(variants[0]),
            "directory": directory_of(variants[0]),
            "files": len(files),
            "bytes": sum(ranges.total(member.ranges) for member in members.values()),
            "times": sum(each.times for each in variants),
            "last": max(each.seen for each in variants),
        }
        return Command(fields, files, is_nameless=not variants[0].name)

    def working_set(self) -> list[Member]:
        """The most used first. One `find` or backup is no part of it."""
        members: dict[str, Member] = {}
        for profile, inside in self._profiles.items():
            for member in () if profile.is_one_walk or profile.is_one_sweep else self._members(inside):
                members.setdefault(member.path, member)
        return list(members.values())

    def commands(self) -> list[SetCommand]:
        """Those that have a name, and were run there."""
        orders = defaultdict[str, dict[str, None]](dict)
        for profile, inside in self._profiles.items():
            if profile.name and paths.within(profile.project, self._top):
                orders[profile.name].update(dict.fromkeys(inside.files))
        return [SetCommand(name, list(order)) for name, order in orders.items()]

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
