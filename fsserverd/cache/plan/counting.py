"""Entering loads and opens in the accounts, which `status` and `analyze` report."""

from collections.abc import Sequence

from fsserverd.cache import jobs
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.plan.readahead import Readahead
from fsserverd.cache.plan.slots import Slots


def loads(
    accounts: Accounts, files: Sequence[jobs.Fetched], readahead: Readahead | None, *, is_a_guess: bool
) -> None:
    for file in files:
        is_late = readahead and file.want.path in readahead.execution.files and jobs.is_small(file.want)
        # Guesses also hold up the command's own reads, so what they save is not known.
        accounts.load(file, spares_a_wait=not (is_late or is_a_guess))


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
