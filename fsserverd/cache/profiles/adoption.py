"""Taking the commands of a project's saved set for profiles, until they have been run here.

An adopted profile has been run no times. It is not saved, since the set is read again at each start, and a
set may come from anyone. The command's first run takes it over, under whatever name `/proc` gives that.
"""

from collections.abc import Mapping

from fsserverd.cache import policy
from fsserverd.cache.profiles.extents import Extent
from fsserverd.cache.profiles.history import History
from fsserverd.cache.profiles.profile import Profile


def adopt(
    history: History,
    date: float,
    project: str,
    commands: Mapping[str, Mapping[str, int]],
    extents: Mapping[str, Extent],
) -> bool:
    """`commands` has each one's files with their sizes. They replace the last set's. True if any is new."""
    earlier = [each for each in history.present() if each.project == project and each.is_adopted]
    history.replace(earlier, ())
    unknown = {
        name: sizes for name, sizes in commands.items() if not _is_learnt(history, project, name, sizes)
    }
    profiles = [
        Profile(
            history.new_id(), (), policy.ADOPTED_WEIGHT, date, times=0, name=name, project=project
        ).with_files(sizes)
        for name, sizes in unknown.items()
    ]
    for path, extent in extents.items():
        if not history.extents.get(path, extent.stamp[0]):
            history.learn_extent(path, extent)
    history.replace((), profiles)
    return bool(profiles)


def _is_learnt(history: History, project: str, name: str, files: Mapping[str, int]) -> bool:
    known = sum(any(each.project == project for each in history.profiles_with(path)) for path in files)
    return bool(history.named(name, project)) or known >= policy.MATCH_SHARE * len(files)
