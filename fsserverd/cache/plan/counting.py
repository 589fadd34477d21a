"""Entering loads and opens in the accounts, which `status` and `analyze` report."""

from fsserverd.base import paths
from fsserverd.base.projects import Projects
from fsserverd.cache import jobs
from fsserverd.cache.accounts.loads import Owner
from fsserverd.cache.accounts.tally import Accounts, Period
from fsserverd.cache.plan.readahead import Readahead
from fsserverd.cache.plan.slots import Slots
from fsserverd.cache.profiles.profile import Profile


def loads(
    accounts: Accounts,
    result: jobs.Loaded,
    period: Period,
    readahead: Readahead | None,
    profile: Profile | None,
    projects: Projects,
) -> None:
    """They were made ahead of a running command, or else for a profile."""
    for file in result.files:
        is_late = readahead and file.want.path in readahead.execution.files and jobs.is_small(file.want)
        owner = (
            Owner(readahead.execution.name, readahead.execution.project or readahead.project)
            if readahead
            else _owner(file, profile, projects)
        )
        # Guesses also hold up the command's own reads, so what they save is not known.
        accounts.load(file, owner, period, spares_a_wait=not (is_late or result.job.guessed))


def pins(accounts: Accounts, result: jobs.Pinned, slots: Slots, projects: Projects) -> None:
    for file in result.files:
        kept = slots.kept.get(file.want.path)
        accounts.load(file, _owner(file, slots.history.profile(kept.profile) if kept else None, projects))


def _owner(file: jobs.Fetched, profile: Profile | None, projects: Projects) -> Owner:
    """The profile may have been forgotten while the file was being loaded."""
    if profile is None:
        return Owner("", projects.around(paths.parent(file.want.path)))
    return Owner(profile.name, profile.project or projects.around(profile.home))


def access(accounts: Accounts, slots: Slots, path: str, count: int, *, is_asked_for: bool) -> None:
    """A file has been opened so many times. A hit is counted with the smallest room that would give it."""
    accounts.accesses += count
    if is_asked_for:
        accounts.hit(1, count)
    elif allocation := slots.kept.get(path):
        accounts.hit(min(allocation.fits_from, slots.room), count)
    elif profiles := slots.history.profiles_with(path):
        allocation = slots.allocations.get(profiles[-1].id)
        accounts.would_hit_from(max(allocation.fits_from if allocation else 0, slots.room + 1), count)
