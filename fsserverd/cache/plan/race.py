"""The *race* to load what a running command will need next.

Nothing is worked out, and nothing is opened, until the disk reads. Then a probe says whether it is this
command that is cold, place by place: a shared compiler is often warm while the project is cold. Where it is
cold, what its name leads us to expect is loaded, then what its opens forecast, and then guesses, as far ahead
as the evidence warrants and the budget allows.

A network file system trusts a file's size and date for only some seconds, and then asks the server again, one
file at a time. So there a command's directories are looked through ahead of it, however warm their files are.
"""

from collections.abc import Iterator

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.cache import jobs
from fsserverd.cache.jobs import FindSiblings, Load, Loaded, Siblings, Want
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.executions import Execution
from fsserverd.cache.plan.expect import Expectation
from fsserverd.cache.plan.forecast import Forecast, Track
from fsserverd.cache.plan.guess import Group, Guesses
from fsserverd.cache.plan.probing import Sampled, sample
from fsserverd.cache.policy import POLICY


class Race:
    def __init__(self, trail: Execution, project: str, context: Context) -> None:
        """`project` is the one whose patience with warm probes this race shares."""
        self.trail, self.project, self._context = trail, project, context
        self.guesses = Guesses(context.trust, context.allowed)
        self.is_routine = False
        self.has_news = False
        """Whether it has opened a file that is not being opened all the time, as a log is."""
        self.asked: set[str] = set()
        self._ahead: dict[str, int] = {}
        """Asked for, and not yet opened."""
        self.ahead_bytes = 0
        self._disk_before = context.probing.read_a_moment_ago
        self._forecast = Forecast(context.history, context.allowed)
        self._expected: Expectation | None = None
        self._cold: set[str] = set()
        self._probes: dict[Load | FindSiblings, Sampled] = {}
        """Those that are out."""

    @property
    def disk_read(self) -> int:
        """By anyone, since the command began."""
        return self._context.probing.latest.disk_read - self._disk_before

    def think_again(self) -> None:
        """History has been corrected."""
        self._expected = None

    def next_job(self, now: float, budget: int, may_guess: bool) -> Load | FindSiblings | None:
        if not (self.trail.cold or self.disk_read) or not budget:
            return None
        if not (self.trail.files or self.trail.name):  # a command has taken its opens over
            return None
        if not (self.has_news or self.trail.name or len(self.trail.files) > POLICY.few_files):
            return None
        expected = self._catch_up()
        for track in expected.tracks() + self._forecast.best_matches():
            if track.place in self._cold:
                if wants := jobs.one_job(self._ahead_on(track, budget)):
                    return Load(wants)
            elif self._may_probe(sampled := Sampled(track.place, guesses=False), now):
                if probe := self._probe(sampled, list(track.files())):
                    return probe
                track.files = lambda: iter(())  # the command has opened them all
        for listing in () if self.is_routine else expected.expired:
            if listing not in self.asked:
                self.asked.add(listing)
                return Load([Want(listing, ())])
        for group in self.guesses.to_make() if may_guess else ():
            if job := self._guess_in(group, now, budget):
                return job
        return None

    def done(self, now: float, result: Loaded | Siblings) -> None:
        if result.cold:
            self.trail.waited_at = now
        if isinstance(result, Siblings):
            self.guesses.found(result.job.directory, result.job.kind, result.sizes)
        if sampled := self._probes.pop(result.job, None):
            if result.cold or result.failed:  # the command is about to read there anyway
                self._cold.add(sampled.place)
            if result.failed:
                return
            if result.cold or isinstance(result, Loaded) or len(result.sizes) <= 1:  # or its files will tell
                self._context.probing.found(self.project, sampled, now, self.disk_read, cold=result.cold)

    def _catch_up(self) -> Expectation:
        trail, context = self.trail, self._context
        if self._expected is None or self._expected.name != trail.name:
            self._expected = Expectation(trail, context)
            for toolchain in set(map(context.toolchain_of, trail.files)) - {""}:
                self._expected.shown(toolchain)
        while trail.unhandled:
            self.ahead_bytes -= self._ahead.pop(path := trail.unhandled.popleft(), 0)
            if self._expected.is_own:
                continue
            if toolchain := context.toolchain_of(path):
                self._expected.shown(toolchain)
            # Every program opens libc, so a toolchain's files say nothing of which run this is.
            known = bool(context.history.profiles_with(path)) if toolchain else self._forecast.follow(path)
            if not (known or is_listing(path) or context.history.knows_a_program_in(paths.parent(path))):
                self.guesses.opened(path)
        return self._expected

    def _may_probe(self, sampled: Sampled, now: float) -> bool:
        due_at = self._context.probing.due_at(self.project, sampled, self.disk_read)
        return now >= due_at and all(each.place != sampled.place for each in self._probes.values())

    def _probe(self, sampled: Sampled, files: list[tuple[str, int]]) -> Load | None:
        coming = (Want(path, self._parts(path, size)) for path, size in files if self._wants(path, size))
        wants = sample([want for want in coming if not self._context.warmed.has(want, but=self.trail)])
        if not wants:
            return None
        self._probes[job := Load(wants, sampled.guesses, probe=True)] = sampled
        return job

    def _guess_in(self, group: Group, now: float, budget: int) -> Load | FindSiblings | None:
        place = self._context.toolchain_of(group.directory)
        sampled = Sampled(place, guesses=True)
        if place not in self._cold and not self._may_probe(sampled, now):
            return None
        if not group.listed:
            group.listed, job = True, FindSiblings(group.directory, group.kind)
            if place not in self._cold:
                self._probes[job] = sampled
            return job
        if place not in self._cold:
            guesses = group.siblings[group.guessed : self.guesses.allowance(group)]
            return self._probe(sampled, list(guesses))
        wants = jobs.one_job(self._guesses_in(group, budget))
        return Load(wants, guessed=True) if wants else None

    def _ahead_on(self, track: Track, budget: int) -> Iterator[Want]:
        while track.spent < POLICY.files_per_hit * track.hits:
            if not track.waiting:
                if (file := next(track.upcoming, None)) is None:
                    return
                if self._wants(*file):
                    track.waiting += jobs.in_pieces(file[0], ranges.cut(self._parts(*file), budget))
            elif self._admit(track.waiting[0], budget):
                track.spent += 1 + 2 * ranges.total(track.waiting[0].ranges) // POLICY.large
                yield track.waiting.popleft()
            else:
                return

    def _guesses_in(self, group: Group, budget: int) -> Iterator[Want]:
        while group.unread and group.large:
            if (size := group.large.get(path := group.unread.pop(), 0)) and self._admit(
                want := Want(path, ranges.first(size)), budget
            ):
                yield want
        for path, size in group.siblings[group.guessed : self.guesses.allowance(group)]:
            group.guessed += 1
            if self._wants(path, size) and self._admit(want := Want(path, ranges.first(size)), budget):
                yield want

    def _wants(self, path: str, size: int) -> bool:
        """A small file is read as soon as it is opened. A large one may be mapped, and read for seconds."""
        to_come = size > POLICY.large or (size > 0 and path not in self.trail.files)
        return to_come and path not in self.asked and not self._context.pins.holds(path)

    def _parts(self, path: str, size: int) -> ranges.Ranges:
        return self._context.history.extents.wanted(path, size, POLICY.whole_in_a_race)

    def _admit(self, want: Want, budget: int) -> bool:
        """Take room for it, if there is any."""
        if want.path not in self.trail.files:
            size = ranges.total(want.ranges)
            if self.ahead_bytes + size > budget:
                return False
            self.ahead_bytes += size
            self._ahead[want.path] = self._ahead.get(want.path, 0) + size
        self.asked.add(want.path)
        return True
