"""History that lies outside today's roots and toolchains. It is not used, but it is saved with the rest.

So a daemon that is run once on another root, or with no toolchains, loses nothing by that.
"""

from collections.abc import Callable

from fsserverd.base import paths
from fsserverd.cache import policy
from fsserverd.cache.profiles.extents import Extent
from fsserverd.cache.profiles.history import Snapshot, room_for
from fsserverd.cache.profiles.profile import Profile


class Shelf:
    """It holds as much as history does, and the least used go first."""

    def __init__(self) -> None:
        self._profiles: list[Profile] = []
        self._cut: dict[int, tuple[tuple[str, ...], Profile]] = {}
        """Of a profile that is partly here: the files that are, and the whole profile."""
        self._extents: dict[str, Extent] = {}
        self._last = Snapshot(), Snapshot()

    def put_away(self, snapshot: Snapshot, allowed: Callable[[str], bool]) -> Snapshot:
        """Returns what is left to use."""
        here, away = [], []
        for profile in snapshot.profiles:
            part = profile.keeping(allowed)
            if not part.files or (profile.name and not allowed(paths.join(profile.project, ""))):
                away.append(profile)
                continue
            here.append(part)
            if part is not profile:
                self._cut[profile.id] = part.files, profile
        room = policy.HISTORY_ENTRIES
        for profile in sorted(away, key=lambda profile: -profile.standing):
            if room_for(profile) <= room:
                room -= room_for(profile)
                self._profiles.append(profile)
        shelved = {
            path
            for profile in (*self._profiles, *(profile for _, profile in self._cut.values()))
            for path in profile.files
        }
        self._extents = {
            path: each for path, each in snapshot.extents if path in shelved and not allowed(path)
        }
        return Snapshot(tuple(here), tuple(each for each in snapshot.extents if allowed(each[0])))

    def added_to(self, snapshot: Snapshot) -> Snapshot:
        """The same object for the same argument. What has been learnt again is taken as it is now."""
        if not (self._profiles or self._cut):
            return snapshot
        if self._last[0] is not snapshot:
            profiles = (*self._profiles, *map(self._whole, snapshot.profiles))
            self._last = snapshot, Snapshot(profiles, tuple((self._extents | dict(snapshot.extents)).items()))
        return self._last[1]

    def _whole(self, profile: Profile) -> Profile:
        files, whole = self._cut.get(profile.id, ((), profile))
        return whole if profile.files is files else profile
