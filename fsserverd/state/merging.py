"""Joining saved state that could be read only late with what the daemon has learnt since it started."""

from dataclasses import replace

from fsserverd.cache.accounts.benefit import MAX_RECENT, Benefit
from fsserverd.cache.profiles.history import Snapshot
from fsserverd.cache.profiles.profile import Profile
from fsserverd.state.rows import Saved


def merged(old: Saved, new: Saved) -> Saved:
    """The servers stay where they are now, and the totals add up."""
    placement = new.placement or old.placement
    if old.placement and new.placement:
        requests, cost = old.placement.requests, old.placement.cost
        placement = new.placement._replace(
            requests=requests + new.placement.requests, cost=cost + new.placement.cost
        )
    benefit = (
        _benefit(old.benefit, new.benefit) if old.benefit and new.benefit else old.benefit or new.benefit
    )
    toolchains = tuple(dict.fromkeys(old.toolchains + new.toolchains))
    return Saved(placement, _memory(old.memory, new.memory), benefit, toolchains)


def _memory(old: Snapshot, new: Snapshot) -> Snapshot:
    """A command that both know keeps what was saved of it, and gains the new files and profiles."""
    profiles, known = (
        {profile.id: profile for profile in old.profiles},
        {_key(profile): profile for profile in old.profiles},
    )
    last_id = max(profiles, default=0)
    for profile in new.profiles:
        if same := known.get(_key(profile)):
            both = (
                same.with_uses(same.uses() | profile.uses()) if same.sizes else replace(profile, id=same.id)
            )
            weight = same.weight_at(profile.seen) + profile.weight
            profiles[same.id] = replace(
                both, weight=weight, seen=profile.seen, times=same.times + profile.times
            )
        else:
            profiles[last_id + profile.id] = replace(profile, id=last_id + profile.id)
    return Snapshot(tuple(profiles.values()), tuple((dict(new.extents) | dict(old.extents)).items()))


def _key(profile: Profile) -> object:
    return (profile.name, profile.project) if profile.name else frozenset(profile.files)


def _benefit(old: Benefit, new: Benefit) -> Benefit:
    recent = (old.recent + new.recent)[-MAX_RECENT:]
    return Benefit(old.since, old.gain.plus(new.gain), old.found_cold or new.found_cold, recent)
