"""What a profile is called, and where it is said to be."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from fsserverd.base import paths
from fsserverd.base.paths import is_listing
from fsserverd.cache.profiles.profile import Profile, home_of


def label(directory: str) -> str:
    return paths.split(directory)[1] or "/"


def by_command(profiles: Iterable[Profile]) -> list[list[Profile]]:
    """A command's variants together, and each nameless profile alone. The order stays."""
    found = defaultdict(list)
    for profile in profiles:
        found[(profile.name, profile.project) if profile.name else profile].append(profile)
    return list(found.values())


def directory_of(profile: Profile) -> str:
    """Its project. With none, its home, widened to take in the files that it opens rather than lists."""
    if profile.project:
        return profile.project
    opened = [path for path in profile.files if not is_listing(path)]
    return paths.common(profile.home, home_of(opened)) if opened else profile.home


def name_of(profile: Profile) -> str:
    """A nameless profile is described by its directory and the kind of file that it mostly opens there."""
    if profile.name:
        return profile.name
    directory = directory_of(profile)
    entries = [path for path in profile.files if paths.within(path, directory)]
    kinds = Counter(paths.kind_of(paths.split(path)[1]) for path in entries if not is_listing(path))
    if 2 * kinds.total() < len(entries) or not kinds:
        return f"{label(directory)}: directories"
    kind = kinds.most_common(1)[0][0]
    return f"{label(directory)}: {f'.{kind} files' if kind else 'files'}"
