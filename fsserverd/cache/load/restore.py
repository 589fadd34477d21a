"""A saved history, brought up to date with the roots and the disk."""

from collections.abc import Callable

from fsserverd.base import paths
from fsserverd.cache.load.lookups import look_up
from fsserverd.cache.profiles.history import History, Snapshot
from fsserverd.cache.profiles.profile import Profile
from fsserverd.cache.profiles.shelf import Shelf
from fsserverd.linux import files


def restore(
    snapshot: Snapshot, allowed: Callable[[str], bool], is_private: Callable[[str], bool]
) -> tuple[History, Shelf]:
    """What is private is dropped. What is merely out of reach goes on the shelf."""
    public = (
        profile
        for profile in snapshot.profiles
        if not (profile.name and is_private(paths.join(profile.project, "")))
    )
    profiles = (with_sizes(profile).keeping(lambda path: not is_private(path)) for profile in public)
    here = (shelf := Shelf()).put_away(
        snapshot._replace(profiles=tuple(profile for profile in profiles if profile.files)), allowed
    )
    return History(here, max((profile.id for profile in snapshot.profiles), default=0)), shelf


def missing_homes(snapshot: Snapshot) -> list[str]:
    return [home for home in {profile.home for profile in snapshot.profiles} if not files.exists(home)]


def with_sizes(profile: Profile) -> Profile:
    """State of format 1 has none. A file that is away just now counts as one byte, until it is used again."""
    if profile.sizes:
        return profile
    return profile.with_files({path: found[1] if (found := look_up(path)) else 1 for path in profile.files})
