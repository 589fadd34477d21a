"""Turning a finished command into a profile.

1. A command with a name repeats one of its variants, or starts one: see `variants.py`. The first time, it
   takes over a nameless or adopted profile with the same files, so history carries on under its true name.
2. A nameless command repeats each known profile that is mostly there. What is left over goes with that
   profile if it is little. Otherwise it repeats a nameless profile that drew a like number of files from the
   same directories, or it is new.
3. In a profile that is repeated, each file's probability moves half-way to what happened. But a command that
   only read a little less than before says little about the rest, unless those are strays.
4. Toolchains are opened by every program on the machine, and a poller is always there to be taken for the
   reader. So if a command was only glimpsed, or is a known one that has come again within minutes, what is
   new to it outside its project must be read twice to be believed.
"""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

from fsserverd.base import paths
from fsserverd.base.paths import is_listing
from fsserverd.cache import policy
from fsserverd.cache.profiles import variants
from fsserverd.cache.profiles.history import History
from fsserverd.cache.profiles.observation import Observation
from fsserverd.cache.profiles.profile import CERTAIN, READ_ONCE, Profile, Use


def learn(history: History, observation: Observation) -> list[Profile]:
    """Returns the profiles that it was a run of, the one with most of its files first."""
    known, others = history.named(observation.name, observation.project), list[Profile]()
    if observation.name:
        profile = variants.repeated_by(observation, known) or _first(history, observation, known)
        profile, *others = variants.aged(
            [each for each in known if each is not profile], profile, observation
        )
        parts: _Parts = [(profile, observation.files)]
    else:
        parts = _by_files(history, observation)
    made = [_repeat(profile, observation, files) for profile, files in parts]
    history.replace(known, made + others)
    for profile in made:
        history.ran(profile)
    history.resized(_resized([profile for profile, _ in parts], observation))
    return sorted(made, key=lambda profile: -len(observation.files.keys() & profile.files))


_Parts = list[tuple[Profile, Collection[str]]]


def _resized(known: Iterable[Profile], observation: Observation) -> dict[str, int]:
    """The files whose sizes are news to the profiles that were run."""
    before = {path: size for each in known for path, size in zip(each.files, each.sizes, strict=True)}
    return {path: size for path, size in observation.files.items() if size and size != before.get(path)}


def _first(history: History, observation: Observation, known: Collection[Profile]) -> Profile:
    own = _files_or_listings([path for path in observation.files if paths.within(path, observation.project)])
    surely_read = set() if known else observation.files.keys() - observation.unconfirmed
    same = (
        each
        for each, count in _mostly_there(history, surely_read).items()
        if (not each.name or (each.is_adopted and each.project == observation.project))
        and count > max(policy.FEW_FILES, policy.MATCH_SHARE * len(own))
    )
    return replace(next(same, None) or _new(history), name=observation.name, project=observation.project)


def _by_files(history: History, observation: Observation) -> _Parts:
    parts: _Parts = []
    left, there = set(observation.files), _mostly_there(history, observation.files)
    # A person who opens the one source file of a command has not run it.
    candidates = [profile for profile, count in there.items() if not profile.name or count > policy.FEW_FILES]
    while candidates and left:
        profile = max(
            candidates, key=lambda profile: (len(left.intersection(profile.files)), -len(profile.files))
        )
        own, rest = observation.files.keys() & profile.files, left.difference(profile.files)
        if len(left) - len(rest) < policy.LEAST_PART_SHARE * len(left):  # such as an editor's one file
            break
        if len(rest) <= policy.LEFTOVER_SHARE * len(left):
            own, rest = own | rest, set()
        parts.append((profile, own))
        candidates.remove(profile)
        left = rest
    if left:
        taken = {profile.id for profile, _ in parts}
        alike = (
            profile
            for profile in _shared(history, left)
            if profile.id not in taken and _is_alike(profile, left)
        )
        parts.append((next(alike, None) or _new(history), left))
    return [
        (profile if profile.name else replace(profile, project=observation.project), files)
        for profile, files in parts
    ]


def _new(history: History) -> Profile:
    return Profile(history.new_id(), (), weight=0, seen=0, times=0)


def _files_or_listings(entries: Collection[str]) -> Collection[str]:
    """The files, if there are any. `du` lists what a command lists, and is not that command."""
    return [path for path in entries if not is_listing(path)] or entries


def _shared(history: History, entries: Collection[str]) -> Counter[Profile]:
    return Counter(profile for path in entries for profile in history.profiles_with(path))


def _mostly_there(history: History, entries: Collection[str]) -> dict[Profile, int]:
    """Profiles, and how many of their files are there. A nameless command is not heard in toolchains."""
    found = {}
    for profile in _shared(history, entries):
        heard = [
            path for path, _ in profile.likely() if not profile.name or paths.within(path, profile.project)
        ]
        telling = _files_or_listings(heard)
        if (count := sum(path in entries for path in telling)) >= max(1, policy.MATCH_SHARE * len(telling)):
            found[profile] = count
    return found


def _is_alike(profile: Profile, entries: Collection[str]) -> bool:
    """Whether these could be another sample by the same command, such as a test run in random order."""
    if profile.name:
        return False
    files, before = _files_or_listings(entries), _files_or_listings([path for path, _ in profile.likely()])
    is_same_kind = bool(before) and is_listing(min(files)) == is_listing(min(before))
    return is_same_kind and variants.are_samples(list(files), list(before), profile.files)


def _unconfirmed(profile: Profile, observation: Observation) -> set[str]:
    is_soon_again = profile.times > 1 and observation.date < profile.seen + policy.POLLING_INTERVAL
    if not (observation.name and (observation.glimpsed or is_soon_again)):
        return set(observation.unconfirmed)
    new = set(observation.files).difference(profile.files, observation.mapped)
    return {*observation.unconfirmed, *(path for path in new if not paths.within(path, observation.project))}


def _repeat(profile: Profile, observation: Observation, files: Collection[str]) -> Profile:
    before, unconfirmed = profile.uses(), _unconfirmed(profile, observation)
    read = {}
    for path, size in observation.files.items():
        if path in files:
            probability = before[path].probability if path in before else 0
            if path in observation.mapped and not paths.within(path, observation.project):
                probability = max(probability, READ_ONCE)  # as good as a second reading, so it is no stray
            if not (path in observation.disputed and probability):
                probability = -(-(probability + CERTAIN) // 2)
            read[path] = Use(size, probability // 2 if path in unconfirmed else probability)
    new_files = len(read.keys() - before.keys() - unconfirmed)
    has_changed = new_files > policy.CHANGED_SHARE * len(read)
    comparison = variants.Comparison(profile, observation)
    strays, upgraded = comparison.strays(), comparison.upgraded() if observation.name else ()
    uses = {}
    for path, use in before.items():
        decay = policy.DECAY_IF_CHANGED if has_changed or path in strays else policy.DECAY_IF_PARTIAL
        heard = observation.name or not profile.name or paths.within(path, profile.project)
        probability = int(use.probability * decay) if heard else use.probability
        is_gone = path in observation.gone or path in upgraded or probability < policy.FORGOTTEN_BELOW
        if path in read or not is_gone:
            uses[path] = read.get(path) or use._replace(probability=probability)
    # The old order stays unless this command was both different and nearly whole.
    whole = new_files and observation.name == profile.name and len(read) >= policy.MATCH_SHARE * len(uses)
    uses, rest = (read, uses) if whole else (uses, read)
    uses |= rest
    while len(uses) > policy.MAX_PROFILE_FILES:
        uses.popitem()
    # Nothing tells a nameless linter from a few searches in a row, except that it comes again another time.
    is_a_search = bool(profile.files) and not profile.name and profile.is_one_sweep
    is_soon = observation.date < profile.seen + policy.SWEEP_INTERVAL
    weight = 1 if is_a_search and is_soon else 1 + profile.weight_at(observation.date)
    again = replace(
        profile, weight=weight, seen=observation.date, times=profile.times + observation.times, in_vain=0
    )
    return again.with_uses(uses)
