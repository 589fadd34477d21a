"""Deciding what to load. Events and the time go in, and jobs come out; there is no I/O and no clock.

Two things go on side by side, and neither has a state for the whole machine:

- Each running command has a trail, and a race to load ahead of it. When it is over, it is reviewed.
- Each project has a visit, which news begins. That leads to a fill of what the slots hold for it.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from fsserverd.base import paths
from fsserverd.base.paths import is_listing
from fsserverd.cache.accounts.benefit import Gain
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.jobs import (
    Job,
    Loaded,
    Measured,
    Pinned,
    Relocated,
    Result,
    Siblings,
    Surveyed,
    is_small,
)
from fsserverd.cache.plan.arrivals import Arrivals, Novelty
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.executions import Execution, Executions
from fsserverd.cache.plan.fill import Fill
from fsserverd.cache.plan.filling import ELSEWHERE, Filling
from fsserverd.cache.plan.holding import Holding
from fsserverd.cache.plan.learner import Learner
from fsserverd.cache.plan.probing import Reading
from fsserverd.cache.plan.projects import Projects
from fsserverd.cache.plan.race import Race
from fsserverd.cache.plan.repair import Repair
from fsserverd.cache.policy import POLICY
from fsserverd.records.sightings import Look


class Planner:
    def __init__(
        self,
        context: Context,
        accounts: Accounts,
        servers: Sequence[str],
        *,
        top: str,
        budget: int,
        pin: bool = False,
    ) -> None:
        """`top` is the roots' common ancestor."""
        self.context, self.accounts, history = context, accounts, context.history
        self.projects = Projects(
            top, (run.project for run in history.present() if run.project and not run.name)
        )
        self.trails = Executions(history, self.projects)
        self.holding = Holding(context, servers, top, budget, pin)
        self.review = Learner(history, accounts, self._learnt)
        self.races: dict[Execution, Race] = {}
        self._filling = Filling(context, self.projects.around)
        self._mending, self.news = Repair(history), Arrivals()
        self._asked_by: dict[Job, Race | Fill | None] = {}
        self._may_guess, self.is_paused = True, False
        self._now = self._waited_at = -math.inf
        self._late = 0.0
        """News that would keep a command going may be as late as the last was."""

    # Events.

    def start(self, now: float) -> None:
        """Nothing is known of the page cache."""
        self._filling.owe(now - POLICY.gap, self.projects.around(self.holding.latest))
        self._filling.owe(now - POLICY.pause, ELSEWHERE)

    def limit(self, budget: int, *, may_guess: bool) -> None:
        """The machine can spare only so much."""
        self._may_guess = may_guess
        if budget < self.holding.budget:
            self._filling.call_off()
        self.holding.limit(budget)

    def read(self, now: float, reading: Reading) -> None:
        """The machine's counters, as they are now."""
        context = self.context
        if reading.cache_falls != context.probing.latest.cache_falls:
            context.warmed.cache_fell(now)
        elif reading != context.probing.latest:
            context.warmed.doubt(now)
        context.probing.read(now, reading)

    def place(self, servers: Sequence[str]) -> None:
        self.holding.place(servers, self.review.date)

    def opened(self, now: float, entries: Iterable[str], late: float = 0) -> None:
        """Other processes opened these files and listings, under the roots. The news came `late`."""
        self._late, latest = late, dict[str, tuple[Novelty, str]]()
        for path, count in Counter(entries).items():
            if self.news.is_just_made(now, path):
                continue
            trail = self.trails.opened(now, directory := paths.parent(path), path)
            if trail not in self.races:
                self._race(trail, directory)
            if is_listing(path):
                continue
            self._count_access(path, self.races[trail], count)
            if (novelty := self._novelty_of(now, path, self.races[trail])) is not None:
                self.races[trail].has_news |= novelty > Novelty.ROUTINE
                project = self.projects.around(directory)
                if project not in latest or novelty >= latest[project][0]:
                    latest[project] = novelty, path
        for project, (novelty, path) in latest.items():
            self._hear(now, project, novelty, path)

    def seen(self, look: Look) -> None:
        """What `/proc` showed."""
        if look.is_one_starting:
            self._waited_at = max(self._waited_at, look.at)
        was_cold = {trail for trail in self.races if trail.cold}
        for trail in self.trails.seen(look):
            race = self.races.get(trail) or self._race(trail, trail.project)
            novelty = self.news.happened(look.at, f"{trail.project}\0{trail.name}")
            race.is_routine = novelty is Novelty.ROUTINE
            self._hear(look.at, race.project, novelty, paths.join(trail.project, ""), is_a_command=True)
        for trail, race in self.races.items():
            if trail.cold and trail not in was_cold:
                self.context.probing.forgive(race.project)

    def entered(self, now: float, directory: str) -> None:
        """A shell has moved there. That reads nothing, so the disk cannot say whether the place is cold."""
        project, inside = self.projects.around(directory), paths.join(directory, "")
        self._hear(now, project, novelty := self.news.happened(now, inside), inside)
        if novelty > Novelty.ROUTINE:
            self.context.warmed.doubt(now)
            self._filling.owe(now, project)

    def written(self, now: float, files: Sequence[str] | None) -> None:
        """Files were written, renamed or deleted. None means that any may have been."""
        self.review.written(files or ())
        self.context.pins.release(files)
        for path in files or ():
            # An editor saves by putting a new file in the old one's place. Any other new file is no news.
            if path in self.news or self.context.history.profiles_with(path):
                project = self.projects.around(paths.parent(path))
                self._hear(now, project, min(Novelty.FAMILIAR, self.news.happened(now, path)), path)

    def renamed(self, now: float, old: str, new: str) -> None:
        self.context.history.renamed(old, new, self.context.allowed)
        self.projects.unmark([old])
        self.holding.renamed(old, new)
        self._mending.tree_changed(now, [old], [new])

    def reshaped(self, now: float, removed: Collection[str], added: Collection[str]) -> None:
        """Directories have gone and come."""
        if removed:
            self.context.history.removed(removed)
            self.context.pins.removed(removed)
            self.projects.unmark(removed)
            self.holding.is_stale = True
        self.context.history.added(added)
        self._mending.tree_changed(now, removed, added)

    def pause(self) -> None:
        """Learn what there is to learn, and load nothing more. What is locked stays so."""
        self.is_paused = True
        for race in list(self.races.values()):
            self._end(race)
        self._filling.call_off()
        self._mending.call_off()

    def resume(self) -> None:
        """No fill follows, even if a load that was out when the pause began has asked for one."""
        self.is_paused = False
        self._mending.call_off()

    def close(self) -> None:
        self.holding.stop_pinning()
        self.pause()

    def done(self, now: float, result: Result) -> None:
        asker = self._asked_by.pop(result.job)
        match result:
            case Surveyed():
                self.review.surveyed(result, now)
            case Measured():
                self.review.measured(result)
            case Relocated():
                self._traced(now, result)
            case Pinned():
                self.context.pins.done(result)
                self._count_loads(result, None)
            case Loaded() | Siblings() if isinstance(asker, Race):
                asker.done(now, result)
            case Loaded() if isinstance(asker, Fill):
                self._filling.done(asker, result, self.holding.budget)
        if isinstance(result, Loaded):
            self._count_loads(result, asker if isinstance(asker, Race) else None)
            self._mending.missed(result.missing)

    # Jobs.

    def next_job(self, now: float) -> Job | None:
        """The most urgent job, or None until the next event or `wake_at`."""
        self._now = now
        job, asker = (
            self._next_in_a_race(now) or self._next_chore(now) or self._next_in_a_fill(now) or (None, None)
        )
        if job:
            self._asked_by[job] = asker
        return job

    @property
    def wake_at(self) -> float | None:
        times = [trail.ends_at + self._late for trail in self.races]
        times += [self._waited_at + POLICY.gap] * self._filling.is_active
        times += filter(None, (self._filling.wake_at(self._now), self._mending.wake_at))
        return min((at for at in times if at > self._now), default=None)

    @property
    def is_idle(self) -> bool:
        return not (self.races or self._filling.is_active or self.review.busy or self._asked_by)

    def is_giving_way(self) -> bool:
        """Whether a command has just been waiting on the disk."""
        return self._now < self._waited_at + POLICY.gap

    @property
    def awaits_the_disk(self) -> bool:
        """Whether a read by anyone would give it something to do."""
        return self._filling.is_active or any(self._now < each.last_new + POLICY.gap for each in self.races)

    def _next_in_a_race(self, now: float) -> tuple[Job, Race] | None:
        for race in sorted(self.races.values(), key=lambda race: -race.trail.last_new):
            trail = race.trail
            self._waited_at = max(self._waited_at, trail.waited_at)
            if trail.name and not race.is_routine:
                self._filling.commanded(race.project, trail)
            # Loading a large file whole would spoil the measuring of what the last run left of it.
            may_load = trail.exited is None and not self.review.is_reviewing(trail)
            if may_load and (job := race.next_job(now, self.holding.budget, self._may_guess)):
                return job, race
            # It waits for its jobs, or on a slow disk it would end before it knew what to load.
            if now >= trail.ends_at + self._late and race not in self._asked_by.values():
                self._end(race)
        return None

    def _next_chore(self, now: float) -> tuple[Job, None] | None:
        if self.holding.is_stale and not self.review.busy:
            self.holding.arrange()
        may_lock = not (self.is_paused or self.is_giving_way())
        job = (
            self.review.next_job()
            or (None if self.is_paused else self._mending.next_job(now))
            or self.context.pins.next_job(may_lock=may_lock)
        )
        return (job, None) if job else None

    def _next_in_a_fill(self, now: float) -> tuple[Job, Fill] | None:
        if self.review.busy or self.is_giving_way():
            return None
        return self._filling.next_job(now, self.holding.arrange)

    # The rest.

    def _race(self, trail: Execution, directory: str) -> Race:
        race = self.races[trail] = Race(trail, self.projects.around(directory), self.context)
        self.context.warmed.began(trail)
        return race

    def _novelty_of(self, now: float, path: str, race: Race) -> Novelty | None:
        """A command's own files are no news. Its start was.

        A small command's files are counted all the same, since it may go unseen next time. And if it is a
        poller, any file that it does not always open was opened by somebody else.
        """
        trail = race.trail
        is_own = bool(trail.name) and paths.within(path, trail.project)
        if is_own and len(trail.files) >= POLICY.sweep_files:
            return None
        novelty = self.news.happened(now, path)
        return None if is_own and not race.is_routine else novelty

    def _hear(
        self, now: float, project: str, novelty: Novelty, path: str, *, is_a_command: bool = False
    ) -> None:
        if self._filling.heard(now, project, novelty, is_a_command=is_a_command):
            self.holding.arrived(project, path)

    def _end(self, race: Race) -> None:
        trail = race.trail
        self.trails.end(trail)
        del self.races[trail]
        self.context.warmed.ended(trail)
        self.review.add(trail, race.disk_read)
        if trail.cold:
            self._filling.heard(self._now, race.project, Novelty.FAMILIAR, is_a_command=True)
            self._filling.found_cold(max(trail.last_new, trail.waited_at))
        if len(trail.files) <= POLICY.few_files and self._may_guess:  # there is time to guess in full
            self.holding.hold_guesses(race.guesses)

    def _learnt(self, run: int, gain: Gain) -> None:
        self._filling.ran(run, gain.bytes, self.holding.budget)
        self.holding.is_stale = True

    def _traced(self, now: float, result: Relocated) -> None:
        was_wanted, self.holding.is_stale = self._mending.done(result), True
        if was_wanted and (run := self.context.history.profile(result.job.profile)):
            self._filling.owe(now, self.projects.around(run.home))
            for race in self.races.values():
                race.think_again()

    def _count_loads(self, result: Loaded | Pinned, race: Race | None) -> None:
        guessed = isinstance(result, Loaded) and result.job.guessed
        for file in result.files:
            late = race is not None and file.want.path in race.trail.files and is_small(file.want)
            # Guesses in a race also hold up the command's own reads, so what they save is not known.
            self.accounts.load(file, spares_a_wait=not (late or (guessed and race)))
            if guessed and file.missing and (guesses := race.guesses if race else self.holding.guesses):
                guesses.was_read(file.want.path)

    def _count_access(self, path: str, race: Race, count: int) -> None:
        slots, budget = self.holding.slots, self.holding.budget
        self.context.trust.was_opened(path)
        self.accounts.accesses += count
        if path in race.asked:
            self.accounts.hit(1, count)
        elif share := slots.held.get(path):
            self.accounts.hit(min(share.fits_from, budget), count)
        elif runs := self.context.history.profiles_with(path):
            share = slots.share_of.get(runs[-1].id)
            self.accounts.would_hit_from(max(share.fits_from if share else 0, budget + 1), count)
