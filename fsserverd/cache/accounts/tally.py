"""What prefetching did, since the daemon started. Files are known by identity, whatever their names.

The seconds saved are an estimate: the reads that a program would have waited for, one after another,
times how long the disk takes over one. A file is a read for each readahead window, and one more if
its inode or its directory had to be read too. Real programs overlap some of those waits, with one another
or with their own work, so only a share of the sum is claimed, and never more than the command has
been seen to lose.
"""

import math
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

from fsserverd.base import ranges
from fsserverd.base.bounded import Bounded
from fsserverd.base.paths import Identity, is_listing
from fsserverd.cache.accounts.benefit import Benefit, Command, Gain
from fsserverd.cache.accounts.loads import NOBODY, Loads, Owner
from fsserverd.cache.jobs import Fetched
from fsserverd.schema.status import LoadFigures

WAITED = 0.65
"""That share. The `machine` benchmark chose it, so that the estimate errs a little low in total."""
MAX_UNUSED = 32_768
"""Safety cap on memory. A file that is opened after so many later loads no longer counts as used."""
MAX_TIMINGS, MAX_UNLOGGED, MAX_PROFILES = 16, 256, 4096
"""Safety caps on memory."""
SMALLEST_BUDGET = 1 << 20
"""The first row of `analyze`'s table."""


class Period(NamedTuple):
    """From when a job was given out until it came back."""

    began: float = math.inf
    ended: float = -math.inf


UNKNOWN_PERIOD = Period()


class _Unused(NamedTuple):
    bytes: int = 0
    parts: ranges.Ranges = ()
    """Where those bytes lie."""
    lookups: int = 0
    is_file: bool = False
    spares_a_wait: bool = False
    owner: Owner = NOBODY
    loaded_at: float = -math.inf

    @property
    def reads(self) -> int:
        return self.lookups + -(-self.bytes // ranges.READAHEAD) if self.spares_a_wait else 0


class Accounts:
    def __init__(self, benefit: Benefit | None = None) -> None:
        self.accesses = self.hits = 0
        self.loaded = self.used = self.unknown = 0
        self.benefit = benefit or Benefit(0)
        """This alone carries on across restarts."""
        self.unlogged: deque[Command] = deque(maxlen=MAX_UNLOGGED)
        """For another thread to take."""
        self.loads = Loads()
        self._hits_by_budget: dict[int, int] = {}
        self._unused: OrderedDict[Identity, _Unused] = OrderedDict()
        """In the order of each file's first load."""
        self._slowest_cold: Bounded[int, float] = Bounded(MAX_PROFILES)
        self._timings = defaultdict[int, deque[float]](lambda: deque(maxlen=MAX_TIMINGS))
        """By device, since the system may lie on a quicker disk than the projects do."""

    def load(
        self,
        file: Fetched,
        owner: Owner = NOBODY,
        period: Period = UNKNOWN_PERIOD,
        *,
        spares_a_wait: bool = True,
    ) -> None:
        if file.read_took is not None:
            self._timings[file.identity[0]].append(file.read_took)
        if file.missing is None:
            self.unknown += ranges.total(file.want.ranges)
        if file.missing or file.lookups:
            self._note_unused(file, owner, period, spares_a_wait)

    def use(self, identities: Iterable[Identity]) -> Gain:
        """Files were opened, so what was loaded of them counts as used."""
        found, reads_by_device, used = list[_Unused](), Counter[int](), Counter[Owner]()
        for identity in identities:
            if unused := self._unused.pop(identity, None):
                found.append(unused)
                reads_by_device[identity[0]] += unused.reads
                used[unused.owner] += unused.bytes
        for owner, size in used.items():
            self.loads.add(owner, used=size)
        size = used.total()
        self.used += size
        seconds = WAITED * sum(self.seconds_for_a_read(each) * n for each, n in reads_by_device.items())
        return Gain(sum(each.is_file for each in found), size, round(seconds, 4))

    def most_that_it_lost(self, profile: int, took: float, is_cold_and_unaided: bool) -> float:
        """Its slowest cold run that we did not help, less this one. With no such run there is no bound."""
        if is_cold_and_unaided:
            self._slowest_cold[profile] = max(took, self._slowest_cold.get(profile, 0))
        return round(max(0.0, self._slowest_cold.get(profile, math.inf) - took), 4)

    def credit(self, command: Command) -> None:
        self.benefit = self.benefit.after(command)
        self.unlogged.append(command)

    def _note_unused(self, file: Fetched, owner: Owner, period: Period, spares_a_wait: bool) -> None:
        size = file.missing or 0
        before = self._unused.get(file.identity, _Unused())
        parts = file.want.ranges if size else ()
        both = ranges.joined(before.parts + parts)
        if before.loaded_at > period.began:  # two jobs at once may both find a page missing, but one reads it
            size = min(size, ranges.total(both) - before.bytes)
        self.loaded += size
        if before.bytes + size > ranges.total(both):
            # It was evicted unused. The kernel takes the oldest first, so the earlier loads have gone too.
            while self._unused.popitem(last=False)[0] != file.identity:
                pass
            before, both = _Unused(), parts
        owner = before.owner if before.bytes else owner  # its use will be entered under one name
        self.loads.add(owner, loaded=size)
        self._unused[file.identity] = _Unused(
            before.bytes + size,
            both,
            max(before.lookups, file.lookups),
            not is_listing(file.want.path),
            spares_a_wait,
            owner,
            period.ended,
        )
        if len(self._unused) > MAX_UNUSED:
            self._unused.popitem(last=False)

    def seconds_for_a_read(self, device: int) -> float:
        """The lower quartile, since waiting for a core or behind other reads only ever adds to a timing."""
        timings = sorted(self._timings.get(device, ()))
        return timings[len(timings) // 4] if timings else 0.0

    def hit(self, budget: int, count: int) -> None:
        """Accesses were hits, as they would have been with this budget or more."""
        self.hits += count
        self.would_hit_from(budget, count)

    def would_hit_from(self, budget: int, count: int) -> None:
        """Accesses would have been hits with this budget or more."""
        bucket = max(SMALLEST_BUDGET, 1 << (budget - 1).bit_length())
        self._hits_by_budget[bucket] = self._hits_by_budget.get(bucket, 0) + count

    def report(self) -> LoadFigures:
        """Loaded and used bytes are None if the kernel would tell us about none of the files."""
        known = self.loaded > 0 or self.unknown == 0
        return {
            "accesses": self.accesses,
            "hits": self.hits,
            "hit_share": self.hits / self.accesses if self.accesses else None,
            "loaded_bytes": self.loaded if known else None,
            "used_bytes": self.used if known else None,
            "unknown_bytes": self.unknown,
            "hits_by_budget": {str(size): hits for size, hits in sorted(self._hits_by_budget.items())},
        }
