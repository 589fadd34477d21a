"""A *burst*: the opens going on now, and the race to load what they will need next.

Nothing is worked out, and nothing is opened, until the disk reads. Then a probe says whether it is
this burst that is cold. If it is, the forecast is loaded in order and then the guesses, as far ahead
as the hits so far warrant and the budget allows.
"""

from collections import deque
from collections.abc import Iterator

from fsserverd.base import ranges
from fsserverd.cache import jobs
from fsserverd.cache.history.extents import LARGE, UNMEASURED_IN_A_RACE, Extents
from fsserverd.cache.history.runs import is_listing
from fsserverd.cache.jobs import FindSiblings, Load, Loaded, Siblings, Want
from fsserverd.cache.plan.forecast import Forecast, Track
from fsserverd.cache.plan.guess import Group, Guesses
from fsserverd.cache.plan.pinning import Pinning
from fsserverd.cache.plan.probing import Probing, spread

GAP = 0.25
"""Seconds with no new file that end a burst: longer than a cold read, and too short to be noticed."""
SMALL_BURST = 8
"""Up to this many files are a person at work, not a program. No benchmark chose it."""
FILES_PER_HIT, BYTES_LIKE_A_FILE = 32, 256 << 10
"""Each hit lets a run load so many more files, a large one counting as several. Chosen by the
day benchmark: enough never to hold a real command back, while one chance open loads little."""
UNKNOWN = "unknown"
"""The place that is probed for a command with no history, wherever it runs."""


class Burst:
    def __init__(
        self,
        now: float,
        forecast: Forecast,
        extents: Extents,
        guesses: Guesses,
        probing: Probing,
        pins: Pinning,
    ) -> None:
        self.began = self.last_new = now
        self.files: dict[str, None] = {}
        """Files and listings, in the order of their first opens."""
        self.opens = 0
        self.cold = False
        self.asked: set[str] = set()
        self.ahead_bytes = 0
        """Asked for, and not yet opened."""
        self.guesses = guesses
        self._forecast, self._extents, self._probing, self._pins = forecast, extents, probing, pins
        self._ahead: dict[str, int] = {}
        self._unfollowed: deque[str] = deque()
        self._probe: Load | FindSiblings | None = None

    @property
    def ends_at(self) -> float:
        return self.last_new + GAP

    def add(self, now: float, path: str) -> None:
        self.opens += not is_listing(path)
        if path not in self.files:
            self.files[path], self.last_new = None, now
            self._unfollowed.append(path)
            self.ahead_bytes -= self._ahead.pop(path, 0)

    def next_job(self, now: float, budget: int, may_guess: bool) -> Load | FindSiblings | None:
        if not (self.cold or self._probing.disk_read) or not budget:
            return None
        while self._unfollowed:
            if not self._forecast.follow(path := self._unfollowed.popleft()) and not is_listing(path):
                self.guesses.opened(path)
        groups = self.guesses.latest() if may_guess else []
        if self.cold:
            return self._race(groups, budget)
        if self._probe:
            return None
        self._probe = self._choose_probe(now, groups)
        return self._probe

    def done(self, now: float, result: Loaded | Siblings) -> None:
        self.cold |= result.cold
        if result.job is self._probe:
            self._probe = None
        if isinstance(result, Siblings):
            self.guesses.found(result.job.directory, result.job.kind, result.sizes)
            if not self.cold and len(result.sizes) <= 1:  # or its files will be probed, and tell
                self._probing.found(UNKNOWN, now, cold=False)

    def _choose_probe(self, now: float, groups: list[Group]) -> Load | FindSiblings | None:
        for track in self._forecast.best_matches():
            if self._probing.is_due(track.home, now):
                files = [(path, size) for path, size in track.files() if self._is_wanted(path, size)]
                if wants := self._sample(files):
                    return Load(wants, probe_of=track.home)
        for group in groups if self._probing.is_due(UNKNOWN, now) else ():
            if not group.listed:
                return _list(group)
            guesses = group.siblings[group.guessed : self.guesses.allowance(group)]
            if wants := self._sample([each for each in guesses if self._is_wanted(*each)]):
                return Load(wants, guessed=True, probe_of=UNKNOWN)
        return None

    def _sample(self, files: list[tuple[str, int]]) -> list[Want]:
        """A listing would be a poor probe, since a directory can outlast all of its files in memory."""
        sample = spread([each for each in files if not is_listing(each[0])] or files)
        return [
            jobs.last_page(path, self._extents.wanted(path, size, UNMEASURED_IN_A_RACE))
            for path, size in sample
        ]

    def _race(self, groups: list[Group], budget: int) -> Load | FindSiblings | None:
        for track in self._forecast.best_matches():
            if wants := jobs.one_job(self._forecast_of(track, budget)):
                return Load(wants)
        for group in groups:
            if not group.listed:
                return _list(group)
            if wants := jobs.one_job(self._guesses_in(group, budget)):
                return Load(wants, guessed=True)
        return None

    def _forecast_of(self, track: Track, budget: int) -> Iterator[Want]:
        while track.spent < FILES_PER_HIT * track.hits:
            if not track.waiting:
                if (file := next(track.upcoming, None)) is None:
                    return
                if self._is_wanted(*file):
                    track.waiting += self._pieces(*file, budget)
            elif self._admit(track.waiting[0], budget):
                track.spent += 1 + ranges.total(track.waiting[0].ranges) // BYTES_LIKE_A_FILE
                yield track.waiting.popleft()
            else:
                return

    def _guesses_in(self, group: Group, budget: int) -> Iterator[Want]:
        for path, size in group.siblings[group.guessed : self.guesses.allowance(group)]:
            group.guessed += 1
            if self._is_wanted(path, size) and self._admit(want := Want(path, ranges.first(size)), budget):
                yield want

    def _is_wanted(self, path: str, size: int) -> bool:
        """A small file is read as soon as it is opened. A large one may be mapped, and read for seconds."""
        to_come = size > LARGE or (size > 0 and path not in self.files)
        return to_come and path not in self.asked and not self._pins.holds(path)

    def _pieces(self, path: str, size: int, budget: int) -> list[Want]:
        wanted = self._extents.wanted(path, size, UNMEASURED_IN_A_RACE)
        return jobs.in_pieces(path, ranges.cut(wanted, budget))

    def _admit(self, want: Want, budget: int) -> bool:
        """Take room for it, if there is any."""
        if want.path not in self.files:
            size = ranges.total(want.ranges)
            if self.ahead_bytes + size > budget:
                return False
            self.ahead_bytes += size
            self._ahead[want.path] = self._ahead.get(want.path, 0) + size
        self.asked.add(want.path)
        return True


def _list(group: Group) -> FindSiblings:
    group.listed = True
    return FindSiblings(group.directory, group.kind)
