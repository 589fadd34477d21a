"""The profiles that have been learnt, and the ways to find them.

A profile is found by its name and project, by any of its paths, or by the name of one of its *landmarks*,
which is how it is recognised in another checkout. Profiles are forgotten only for room.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.cache import policy
from fsserverd.cache.profiles.extents import Extent, Extents
from fsserverd.cache.profiles.profile import Profile

LONG_PATH, ENTRIES_PER_PROFILE = 256, 16
"""What things take in memory: an entry for every so many characters of a path, and a profile's own record."""
LANDMARK_EVERY = 16
"""The landmarks are so many of a project's files at the start, and then one in so many."""

K = TypeVar("K")
T = TypeVar("T")


class Snapshot(NamedTuple):
    """A history as it is saved."""

    profiles: tuple[Profile, ...] = ()
    extents: tuple[tuple[str, Extent], ...] = ()

    def directories(self) -> list[str]:
        """Those in which profiles open files, then those that they list. Any command may come next, so all
        advance together, each through a share of its own that is in proportion to its weight."""
        ranked = []
        for profile, listed in itertools.product(self.profiles, (False, True)):
            own = dict.fromkeys(paths.parent(path) for path in profile.files if is_listing(path) == listed)
            for place, directory in enumerate(() if profile.is_one_walk or profile.is_one_sweep else own, 1):
                ranked.append((listed, math.log2(place / len(own)) - profile.standing, directory))
        return [directory for _, _, directory in sorted(ranked)]


@dataclass(eq=False)
class Needs:
    """What loading a profile would take, and spare."""

    files: tuple[str, ...]
    sizes: tuple[int, ...]
    bytes: tuple[int, ...]
    """That each file takes in a slot."""
    total: int
    density: float
    """The reads that it spares for each readahead window that it takes: 1 for a large file, and up to 64."""
    _places: tuple[str, ...] | None = None

    def places(self, place_of: Callable[[str], str]) -> tuple[str, ...]:
        """In the order of first use. They are worked out once, since every arrival asks."""
        if self._places is None:
            self._places = tuple(dict.fromkeys(map(place_of, self.files)))
        return self._places

    @classmethod
    def of(cls, files: Iterable[tuple[str, int]], extents: Extents) -> "Needs":
        sizes = dict(files)
        needs = tuple(map(ranges.total, map(extents.wanted, sizes, sizes.values())))
        total = sum(needs)
        reads = sum(1 + -(-need // ranges.READAHEAD) for need in needs if need)  # one is for its inode
        return cls(tuple(sizes), tuple(sizes.values()), needs, total, reads * ranges.READAHEAD / (total or 1))


class History:
    def __init__(self, snapshot: Snapshot, last_id: int = 0) -> None:
        """No id up to `last_id` is given out."""
        self.extents = Extents(snapshot.extents)
        self.date = max((profile.seen for profile in snapshot.profiles), default=0.0)
        """Of the latest run. Weights fade only as other things are done, and not over a holiday."""
        self._profiles: dict[int, Profile] = {}
        self._by_name: dict[tuple[str, str], tuple[int, ...]] = {}
        self._by_path: dict[str, tuple[int, ...]] = {}
        self._paths: dict[str, str] = {}
        self._landmarks: dict[str, tuple[str, ...]] = {}
        self._programs_in: Counter[str] = Counter()
        self._needs: dict[int, Needs] = {}
        self._entries = 0
        self._last_id = max([last_id, *(profile.id for profile in snapshot.profiles)])
        self._without_a_home: set[int] = set()
        self._absent: dict[int, frozenset[str]] = {}
        self._snapshot: Snapshot | None = None
        self.replace((), snapshot.profiles)

    def snapshot(self) -> Snapshot:
        """The same object until something changes."""
        if not self._snapshot:
            own = tuple(each for each in self._profiles.values() if not each.is_adopted)
            self._snapshot = Snapshot(own, self.extents.items())
        return self._snapshot

    def present(self) -> list[Profile]:
        """The profiles whose homes exist."""
        return [profile for profile in self._profiles.values() if profile.id not in self._without_a_home]

    def profile(self, number: int) -> Profile | None:
        return self._profiles.get(number)

    def named(self, name: str, project: str) -> list[Profile]:
        """A command's variants."""
        return [self._profiles[number] for number in self._by_name.get((name, project), ())]

    def profiles_with(self, path: str) -> list[Profile]:
        return [self._profiles[number] for number in self._by_path.get(path, ())]

    def shared(self, path: str) -> str:
        """History's own copy, if it has one, so that a run's paths take no memory a second time."""
        return self._paths.get(path, path)

    def has(self, profile: Profile, path: str) -> bool:
        return profile.id in self._by_path.get(path, ())

    def landmarks_named(self, name: str) -> tuple[str, ...]:
        return self._landmarks.get(name, ())

    def knows_a_program_in(self, directory: str) -> bool:
        return directory in self._programs_in

    def known_in(self, directory: str) -> list[str]:
        return [path for path in self._by_path if paths.parent(path) == directory and not is_listing(path)]

    def absent_from(self, profile: Profile) -> frozenset[str]:
        """Its files that were not on the disk when they were last looked for."""
        return self._absent.get(profile.id, frozenset())

    def needs(self, profile: Profile) -> Needs:
        """Of its files that are likely to be read, and are there."""
        if (needs := self._needs.get(profile.id)) is None:
            absent = self.absent_from(profile)
            needs = Needs.of((each for each in profile.likely() if each[0] not in absent), self.extents)
            if self._profiles.get(profile.id) is profile:
                self._needs[profile.id] = needs
        return needs

    def worth(self, profile: Profile) -> float:
        """What loading it would save, for each byte."""
        return profile.probability_at(self.date) * self.needs(profile).density

    def new_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def learn_extent(self, path: str, measured: Extent) -> None:
        if self.extents.learn(path, measured):
            # A file of the same size may be its clone, which borrows its extent.
            clones = [number for number, needs in self._needs.items() if measured.stamp[0] in needs.sizes]
            for number in (*self._by_path.get(path, ()), *clones):
                self._needs.pop(number, None)
        self._snapshot = None

    def loaded_in_vain(self, number: int) -> None:
        """Until it is run again."""
        if profile := self._profiles.get(number):
            self.replace([profile], [replace(profile, in_vain=profile.in_vain + 1)])

    def replace(self, old: Iterable[Profile], new: Collection[Profile]) -> None:
        """The new profiles are safe from being forgotten for the room that they take, unless doubtful."""
        self._snapshot = None
        for number in {profile.id for profile in old} - {profile.id for profile in new}:
            self._drop(self._profiles[number])
        for profile in new:
            self._put(profile)
            self.date = max(self.date, profile.seen)
        if self._entries > policy.HISTORY_ENTRIES:
            for profile in sorted(
                self._profiles.values(), key=lambda profile: self._usefulness(profile, profile in new)
            ):
                if self._entries <= policy.HISTORY_ENTRIES:
                    break
                self._drop(profile)

    def renamed(self, old: str, new: str, allowed: Callable[[str], bool]) -> None:
        """Profiles move with their home. One that only reaches into the directory keeps its paths.

        So does one whose home has gone, or a few deletes and renames could lengthen them without end.
        """
        moving = [profile for profile in self.present() if paths.within(profile.home, old)]
        moved = [profile.renamed(old, new).keeping(allowed) for profile in moving]
        self.replace(
            moving, [profile for profile in moved if profile.files and allowed(paths.join(profile.home, ""))]
        )

    def removed(self, directories: Iterable[str]) -> None:
        if inside := tuple(paths.join(directory, "") for directory in directories):
            self._without_a_home.update(
                profile.id for profile in self._profiles.values() if f"{profile.home}/".startswith(inside)
            )

    def added(self, directories: Collection[str]) -> None:
        self._without_a_home = {
            number for number in self._without_a_home if self._profiles[number].home not in directories
        }

    def relocated(self, number: int, moved: Mapping[str, tuple[str, int]], absent: Collection[str]) -> None:
        """Some files of a profile have other paths and sizes now, and some are nowhere.

        Those that are nowhere take no room in a slot. They stay until it runs without them, since a
        dependency that is being installed again will be back.
        """
        if profile := self._profiles.get(number):
            uses = {}
            for path, use in profile.uses().items():
                path, size = moved.get(path, (path, use.size))
                uses[path] = use._replace(size=size)
            self.replace([profile], [profile.with_uses(uses)])
            self._absent[number] = frozenset(absent)
            self._needs.pop(number, None)

    def resized(self, sizes: Mapping[str, int]) -> None:
        """A slot keeps a shared file at one profile's size, so all must agree. A second name has none."""
        for profile in {each for path in sizes for each in self.profiles_with(path)}:
            known = zip(profile.files, profile.sizes, strict=True)
            now = tuple(size and sizes.get(path, size) for path, size in known)
            if now != profile.sizes:
                self.replace([profile], [replace(profile, sizes=now)])

    def ran(self, profile: Profile) -> None:
        """Its home is there, and it has only files that were."""
        self._without_a_home.discard(profile.id)
        if self._absent.pop(profile.id, None):
            self._needs.pop(profile.id, None)

    def _usefulness(self, profile: Profile, is_new: bool) -> tuple[bool, bool, float]:
        """Doubtful profiles come lowest. Then it is the weight of the files foreseen, for the room taken."""
        doubtful = (
            profile.is_one_walk
            or profile.is_one_sweep
            or profile.is_adopted
            or (not profile.is_habit and profile.id in self._without_a_home)
        )
        foreseen = len(profile.files) / (len(profile.files) + ENTRIES_PER_PROFILE)
        return not doubtful, is_new, profile.standing + math.log2(foreseen)

    def _put(self, profile: Profile) -> None:
        """A command that is repeated as it was, perhaps every second, costs no indexing."""
        before = self._profiles.get(profile.id)
        if before and (before.files, before.name, before.project) == (
            profile.files,
            profile.name,
            profile.project,
        ):
            if (before.sizes, before.probabilities) != (profile.sizes, profile.probabilities):
                self._needs.pop(profile.id, None)
            self._profiles[profile.id] = profile
            return
        if before:
            self._drop(before)
        self._profiles[profile.id] = profile
        self._entries += room_for(profile)
        if profile.name:
            command = profile.name, profile.project
            self._by_name[command] = (*self._by_name.get(command, ()), profile.id)
        alone = (profile.id,)  # one tuple for all the files that are in no other profile
        for path in profile.files:
            self._by_path[path] = self._by_path.get(path, ()) + alone
            self._paths[path] = path
        for name, path in _landmarks(profile):
            self._landmarks[name] = (*self._landmarks.get(name, ()), path)
        self._programs_in.update(_directories_of_a_program(profile))

    def _drop(self, profile: Profile) -> None:
        del self._profiles[profile.id]
        self._entries -= room_for(profile)
        self._needs.pop(profile.id, None)
        self._absent.pop(profile.id, None)
        self._without_a_home.discard(profile.id)
        if profile.name:
            _remove(self._by_name, (profile.name, profile.project), profile.id)
        for path in profile.files:
            _remove(self._by_path, path, profile.id)
            if path not in self._by_path:
                del self._paths[path]
        for name, path in _landmarks(profile):
            _remove(self._landmarks, name, path)
        for directory in _directories_of_a_program(profile):
            self._programs_in[directory] -= 1
            if not self._programs_in[directory]:
                del self._programs_in[directory]


def room_for(profile: Profile) -> int:
    return ENTRIES_PER_PROFILE + sum(1 + len(path) // LONG_PATH for path in profile.files)


def _directories_of_a_program(profile: Profile) -> set[str]:
    """Those from which it takes more than one file, if it takes more in all than a person would."""
    opened = Counter(paths.parent(path) for path in profile.files if not is_listing(path))
    return (
        {each for each, count in opened.items() if count > 1} if opened.total() > policy.FEW_FILES else set()
    )


def _landmarks(profile: Profile) -> Iterator[tuple[str, str]]:
    own = [
        path for path in profile.files if not is_listing(path) and paths.within(path, profile.project or "/")
    ]
    for path in own[:LANDMARK_EVERY] + own[LANDMARK_EVERY::LANDMARK_EVERY]:
        yield paths.split(path)[1], path


def _remove(index: dict[K, tuple[T, ...]], key: K, value: T) -> None:
    values = index.pop(key)
    if len(values) > 1:
        place = values.index(value)
        index[key] = values[:place] + values[place + 1 :]
