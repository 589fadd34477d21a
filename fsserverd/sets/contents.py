"""What a working set holds: files, and for each command the order in which it first uses them."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Self

from fsserverd.base import paths, ranges
from fsserverd.cache.load.warming import Member


class Command(NamedTuple):
    name: str
    paths: Sequence[str]
    is_recorded: bool = False
    """Whether `record` saved it. Otherwise it came from a daemon's history."""

    def is_like(self, name: str) -> bool:
        """Whether one name holds the other, as `timeout make` holds `make`."""
        return f" {self.name} " in f" {name} " or f" {name} " in f" {self.name} "


class WorkingSet(NamedTuple):
    files: list[Member]
    """Under the directory that it is for."""
    toolchains: list[Member]
    """Anywhere at all, so each must be checked before it is loaded."""
    commands: Sequence[Command] = ()
    """A member may belong to none."""

    @classmethod
    def of(cls, members: Sequence[Member], top: str, commands: Iterable[Command] = ()) -> Self:
        own = [member for member in members if paths.within(member.path, top)]
        others = [member for member in members if not paths.within(member.path, top)]
        known = {member.path for member in members}
        kept = (each._replace(paths=list(filter(known.__contains__, each.paths))) for each in commands)
        return cls(own, others, [each for each in kept if each.paths])

    def in_order(self, commands: Sequence[Command] = ()) -> list[Member]:
        """The members of these commands. With none, all: the commands' in turn, and then the rest."""
        by_path = {member.path: member for member in self.files + self.toolchains}
        order = [path for each in commands or self.commands for path in each.paths]
        return [by_path[path] for path in dict.fromkeys(order if commands else [*order, *by_path])]

    def called(self, name: str) -> list[Command]:
        same = [each for each in self.commands if each.name == name]
        return same or [each for each in self.commands if each.is_like(name)]

    def loose(self) -> list[Member]:
        """Those of no command."""
        taken = {path for each in self.commands for path in each.paths}
        return [member for member in self.files + self.toolchains if member.path not in taken]

    def keeping(self, stays: Callable[[Command], bool], *, with_the_loose: bool) -> "WorkingSet":
        commands = list(filter(stays, self.commands))
        kept = {path for each in commands for path in each.paths}
        kept.update(member.path for member in self.loose() if with_the_loose)
        files, toolchains = ([each for each in part if each.path in kept] for part in self[:2])
        return WorkingSet(files, toolchains, commands)

    def joined(self, new: "WorkingSet") -> "WorkingSet":
        """Of a file that both have at one size, the parts add up."""

        def join(old: list[Member], added: list[Member]) -> list[Member]:
            found = {member.path: member for member in old}
            for member in added:
                if (before := found.get(member.path)) and before.size == member.size:
                    member = member._replace(ranges=ranges.joined(before.ranges + member.ranges))
                found[member.path] = member
            return list(found.values())

        commands = sorted([*self.commands, *new.commands], key=lambda each: each.name)
        return WorkingSet(join(self.files, new.files), join(self.toolchains, new.toolchains), commands)
