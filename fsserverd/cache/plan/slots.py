"""Slots: what stays ready? It is a function of the servers, the latest arrival, the profiles and the room.

The room is given out in this order, and nothing is reserved:

1. the profiles of the project that was last arrived at, and then those of any project that encloses it;
2. those of each project in which a server stands, the server that was last arrived at first;
3. the rest, by the depth of their LCA with a server.

Within each, habits come before one-offs, and then what would save the most for each byte. A profile that does
not fit is kept from its start, as far as it does. A file counts once. A profile is in the slot of the server
with which it has the deepest LCA.

Depth of the LCA is used rather than distance, since a project's own `site-packages` is more edges away than
the project next door.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.cache import policy
from fsserverd.cache.jobs import Want
from fsserverd.cache.profiles.history import History, Needs
from fsserverd.cache.profiles.profile import Profile
from fsserverd.schema.status import KeptCommand


class Servers:
    """Their positions, and the order in which people last arrived near them."""

    def __init__(self, positions: Sequence[str]) -> None:
        self.positions, self.latest_first = tuple(positions), list(range(len(positions)))

    def arrived(self, path: str) -> None:
        def nearness(server: int) -> tuple[int, int]:
            return len(paths.common(self.positions[server], path)), -len(self.positions[server])

        nearest = max(self.latest_first, key=nearness)
        self.latest_first.sort(key=lambda server: server != nearest)


class Ranked(NamedTuple):
    profile: int
    slot: int
    needs: Needs
    is_in_its_project: bool = False
    """Whether its slot stands in its project, and is not merely the nearest."""


def rank(
    history: History, servers: Servers, arrival: str | None, project_of: Callable[[str], str]
) -> list[Ranked]:
    turn_below: dict[str, int] = {"/": 0}
    """For each directory, the place in `latest_first` of the first server at or below it."""
    for turn, server in enumerate(servers.latest_first):
        for directory in paths.ancestors(servers.positions[server]):
            turn_below.setdefault(directory, turn)
    standing_on = {servers.positions[server]: server for server in reversed(servers.latest_first)}
    ranked = []
    for profile in history.present():
        project = project_of(profile.home)
        is_here = arrival is not None and (project == arrival or encloses(profile, arrival))
        worth = history.worth(profile)
        if worth < policy.LEAST_WORTH or profile.is_one_sweep or (profile.is_one_walk and not is_here):
            continue
        lca = next(directory for directory in paths.ancestors(profile.home) if directory in turn_below)
        # A longer path is a deeper one. Inside its project, one profile is as near as another.
        depth = min(len(lca), len(profile.project or lca))
        if is_here:
            group = (1, int(project != arrival))
        else:
            group = (2, turn_below[project]) if project in turn_below else (3, -depth)
        order = (*group, not profile.is_habit, -depth, -worth)
        slot = standing_on.get(lca, servers.latest_first[turn_below[lca]])
        is_in_its_project = project_of(servers.positions[slot]) == project
        ranked.append((order, Ranked(profile.id, slot, history.needs(profile), is_in_its_project)))
    return [each for _, each in sorted(ranked, key=lambda pair: pair[0])]


def encloses(profile: Profile, project: str) -> bool:
    return bool(profile.project) and paths.within(project, profile.project)


@dataclass(slots=True, eq=False)
class Allocation:
    """One profile's part of the room."""

    profile: int
    needs: Needs
    count: int = 0
    """How many of its first files are kept, by it or by one before it."""
    files: int = 0
    bytes: int = 0
    """Of those that no profile before it keeps."""
    cut_off: int = 0
    """The bytes of its last file that do not fit."""
    fits_from: int = 0
    """The smallest room that would hold it, and all that comes before it."""

    @property
    def is_whole(self) -> bool:
        return self.count == len(self.needs.files) and not self.cut_off


class Slots:
    """Its counts are made whole and never changed, so any thread may look at them."""

    def __init__(self, history: History, ranked: Sequence[Ranked], room: int, before: "Slots | None") -> None:
        self.history, self.room = history, room
        self.slot_of = {each.profile: each.slot for each in ranked}
        self._inputs = room, [(each.profile, id(each.needs)) for each in ranked]
        self.allocations: dict[int, Allocation] = {}
        self.kept: dict[str, Allocation] = {}
        if before and before._inputs == self._inputs:  # as after each run of a poller
            self.allocations, self.kept = before.allocations, before.kept
        else:
            self._divide(ranked, room - room % ranges.PAGE)
        self.files: Counter[int] = Counter()
        self.bytes: Counter[int] = Counter()
        self.commands: dict[int, list[KeptCommand]] = {}
        for number, slot, _, is_in_its_project in ranked:
            allocation, profile = self.allocations[number], history.profile(number)
            self.files[slot] += allocation.files
            self.bytes[slot] += allocation.bytes
            if allocation.count and is_in_its_project and profile and profile.name:
                self.commands.setdefault(slot, []).append({"name": profile.name, "bytes": allocation.bytes})

    def wants(self, allocation: Allocation, is_chosen: Callable[[str], bool]) -> Iterator[Want]:
        needs, last = allocation.needs, allocation.count - 1
        for number, path in enumerate(needs.files[: allocation.count]):
            if not is_chosen(path):
                continue
            most = needs.bytes[number] - allocation.cut_off * (number == last)
            if wanted := ranges.cut(self.history.extents.wanted(path, needs.sizes[number]), most):
                yield Want(path, wanted)

    def wants_among(self, files: Iterable[str]) -> Iterator[Want]:
        """What is kept of these."""
        by_keeper = defaultdict[Allocation, set[str]](set)
        for path in filter(self.kept.__contains__, files):
            by_keeper[self.kept[path]].add(path)
        for allocation, chosen in by_keeper.items():
            yield from self.wants(allocation, chosen.__contains__)

    def _divide(self, ranked: Sequence[Ranked], room: int) -> None:
        fits_from = 0
        for profile, _, needs, _ in ranked:
            allocation = self.allocations[profile] = Allocation(profile, needs)
            for path, need in zip(needs.files, needs.bytes, strict=True):
                if not room:
                    break
                allocation.count += 1
                if need and path not in self.kept:
                    self.kept[path], taken = allocation, min(need, room)
                    allocation.files += not is_listing(path)
                    allocation.bytes += taken
                    allocation.cut_off, room = need - taken, room - taken
            fits_from += allocation.bytes if allocation.is_whole else needs.total
            allocation.fits_from = fits_from
