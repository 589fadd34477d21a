"""Variants: one name may cover several kinds of work, as `pytest unit` and `pytest e2e` do.

No argument is stored, so they are told apart by their files. Each is a profile of its own. A run that leaves
much of a profile unread starts a new variant, which is also why a build with nothing to do forgets nothing.
There are two exceptions: another sample from the same directories, and a run that lacks only *strays*.

A variant loses weight whenever another is run. It goes at once if it has been upgraded: the command has read
files of the same names from somewhere else, twice in a row.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from fsserverd.base import paths
from fsserverd.base.paths import is_listing
from fsserverd.base.projects import is_a_dependency
from fsserverd.cache import policy
from fsserverd.cache.profiles.observation import Observation
from fsserverd.cache.profiles.profile import Profile

MAX_VARIANTS = 8
_STEM = re.compile(r".[^.-]*", re.DOTALL)


class Comparison:
    """Of one run with the likely files of one profile."""

    def __init__(self, profile: Profile, observation: Observation) -> None:
        self.profile, self._observation = profile, observation
        self._likely = dict.fromkeys(path for path, _ in profile.likely() if path not in observation.gone)
        self.new = [path for path in observation.files if path not in self._likely]
        self.unread = [path for path in self._likely if path not in observation.files]

    def is_the_same_work(self) -> bool:
        is_nearly_whole = _is_little(self.unread, len(self._likely))
        return is_nearly_whole or bool(self.strays()) or self._is_another_sample()

    def strays(self) -> set[str]:
        """Files outside the project that were taken for the command's once, and that a whole run did without.

        A build with nothing to do is not whole: it leaves out its sources, or a compiler that it had mapped.
        """
        run, project = self._observation, self.profile.project
        if not (run.name and self.unread and _is_little(self.new, len(run.files))) or run.has_woken:
            return set()
        outside = {path for path in self.unread if not paths.within(path, project)}
        own = sum(paths.within(path, project) for path in self._likely)
        has_read_its_own = len(self.unread) - len(outside) <= policy.CHANGED_SHARE * own
        return outside if has_read_its_own and outside.isdisjoint(self.profile.confirmed()) else set()

    def upgraded(self) -> set[str]:
        """Files that the run did without, because it read as many of much the same names elsewhere.

        Some must be dependencies, since a project's own tests may have the same names in two directories.
        """
        old, new = ([path for path in each if not is_listing(path)] for each in (self.unread, self.new))
        twins = Counter(map(_stem, old)) & Counter(map(_stem, new)) if old else Counter[str]()
        found = {path for path in old if _stem(path) in twins}
        is_an_upgrade = (
            twins.total() >= policy.MATCH_SHARE * max(len(old), len(new) - policy.FEW_FILES)
            and any(is_a_dependency(path, self.profile.project) for path in found)
            and not self._is_another_sample()
        )
        return found if is_an_upgrade else set()

    def _is_another_sample(self) -> bool:
        return are_samples(self.new, self.unread, self.profile.files)


def are_samples(files: Sequence[str], others: Sequence[str], known: Iterable[str]) -> bool:
    """Whether they are about as many, and lie in the directories of the known files."""
    fewer, more = sorted((len(files), len(others)))
    if fewer <= max(policy.FEW_FILES, policy.SAMPLE_SIZE_RATIO * more):
        return False
    directories = set(map(paths.parent, known))
    return sum(paths.parent(path) in directories for path in files) >= policy.SAMPLE_OVERLAP * len(files)


def repeated_by(observation: Observation, variants: Sequence[Profile]) -> Profile | None:
    """None if it is a new one. All of a command's variants may take no more of history than one profile."""
    closest_first = sorted(
        (Comparison(each, observation) for each in variants),
        key=lambda each: len(each.new) + len(each.unread),
    )
    size = len(observation.files) + sum(len(each.files) for each in variants)
    is_full = len(variants) >= MAX_VARIANTS or size > policy.MAX_PROFILE_FILES
    return next((each.profile for each in closest_first[:1] if is_full or each.is_the_same_work()), None)


def aged(others: Sequence[Profile], profile: Profile, observation: Observation) -> list[Profile]:
    """`profile`, which is about to be repeated, and then what is left of the command's other variants.

    One that goes leaves its count of runs behind, and one that was upgraded its weight too.
    """
    left = []
    for other in others:
        if profile.seen > other.seen and Comparison(other, observation).upgraded():
            weight = profile.weight + other.weight_at(profile.seen)
            profile = replace(profile, times=profile.times + other.times, weight=weight)
        elif observation.has_woken:  # a notebook's later cells say nothing against its first
            left.append(other)
        elif (weight := other.weight * policy.VARIANT_DECAY) < policy.LEAST_VARIANT_WEIGHT:
            profile = replace(profile, times=profile.times + other.times)
        else:
            left.append(replace(other, weight=weight))
    return [profile, *left]


def _is_little(files: Sequence[str], whole: int) -> bool:
    return len(files) <= max(policy.FEW_FILES, policy.VARIANT_SHARE * whole)


def _stem(path: str) -> str:
    """
    >>> _stem("/a/os.cpython-311.pyc"), _stem("/a/libstd-8e13.rlib"), _stem("/a/.version")
    ('os', 'libstd', '.version')
    """
    return "".join(_STEM.findall(paths.split(path)[1])[:1])
