"""Deciding what to load. Events and the time go in, and jobs come out; there is no I/O and no clock.

The planner is in one of four phases, and every change of phase is in this file:

    Idle --an open--> Burst --no new file for a while--> Resting --> Fill --> Idle
                        ^                                   |         |
                        +-------------- an open ------------+---------+

At the end of Resting, once the burst has been learnt, the slots are arranged around the servers.
A Fill follows only if there is a reason to think that something is cold.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from fsserverd.base import paths, ranges
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.history.known import History
from fsserverd.cache.history.learning import PAUSE
from fsserverd.cache.history.runs import MAX_FILES, Run
from fsserverd.cache.jobs import Job, Loaded, Measured, Pinned, Result, Siblings, Surveyed, is_small
from fsserverd.cache.plan.burst import SMALL_BURST, Burst
from fsserverd.cache.plan.fill import Fill, Part, Restraint
from fsserverd.cache.plan.forecast import Forecast
from fsserverd.cache.plan.guess import Guesses, Trust
from fsserverd.cache.plan.pinning import Pinning
from fsserverd.cache.plan.probing import Probing
from fsserverd.cache.plan.review import Review
from fsserverd.cache.plan.slots import Server, Slots


@dataclass(frozen=True)
class Idle:
    pass


@dataclass(frozen=True)
class Resting:
    until: float
    used: Collection[str] = field(default_factory=set)
    """What the burst opened or loaded, which is warm now. A large file may be so only in part."""
    cold: bool = False
    by_a_person: bool = False
    """Too few files were opened for their being warm to say that the project is."""


Phase = Idle | Burst | Resting | Fill


class Planner:
    def __init__(
        self,
        history: History,
        accounts: Accounts,
        servers: Sequence[str],
        *,
        top: str,
        budget: int,
        pin: bool = False,
        allowed: Callable[[str], bool] = lambda path: True,
    ) -> None:
        """`top` is the roots' common ancestor. `allowed` says whether a file is in scope."""
        self.history, self.accounts, self.budget = history, accounts, budget
        self._top, self._pin, self._allowed = top, pin, allowed
        self._servers = [Server(*each) for each in enumerate(servers)]
        """In order of arrival, the last to arrive first."""
        self.phase: Phase = Idle()
        self.review = Review(history, accounts, top)
        self.pins = Pinning()
        self.slots = Slots(history, self._servers, top, budget)
        self._probing, self._restraint, self._trust = Probing(), Restraint(), Trust()
        self._may_guess = True
        self._last_open = float("-inf")
        self._late = 0.0
        """News that would keep a burst going may be as late as the last was."""
        self._owed: set[Part] = set()
        """The parts of the slots that may be cold. Each stays owed until a fill has finished with it."""
        self._guess: Run | None = None
        self._guesses = Guesses(self._trust, allowed)
        """The latest burst's."""
        self._asked_by: dict[Job, Phase] = {}

    # Events.

    def start(self, now: float) -> None:
        """Nothing is known of the page cache."""
        self._owed = set(Part)
        if isinstance(self.phase, Idle | Fill):
            self.phase = Resting(now)

    def disk_read(self, now: float, total: int) -> None:
        self._probing.reading(now, total)

    def limit(self, budget: int, *, may_guess: bool) -> None:
        """The machine can spare only so much."""
        self._may_guess = may_guess
        if budget != self.budget:
            self.budget = budget
            self._arrange()
            if isinstance(self.phase, Fill):
                self.phase = Idle()

    def place(self, servers: Sequence[str], requested: str | None = None) -> None:
        """`requested` is the last file opened. The server that took that request arrived last."""
        served = (requested, paths.parent(requested)) if requested else ()
        was = self._servers
        order = sorted(
            was, key=lambda server: (servers[server.id] not in served, servers[server.id] == server.path)
        )
        self._servers = [self._moved(server, servers[server.id]) for server in order]

    def opened(self, now: float, files: Sequence[str], listed: Sequence[str] = (), late: float = 0) -> None:
        """Other processes listed these directories, and opened these files. The news came `late`."""
        burst, self._last_open, self._late = self._burst_at(now), now, late
        for directory in listed:
            burst = burst if len(burst.files) < MAX_FILES else self._burst_at(now)
            burst.add(now, paths.join(directory, ""))
        for path in files:
            burst = burst if len(burst.files) < MAX_FILES else self._burst_at(now)
            self._count_access(path, burst)
            burst.add(now, path)

    def written(self, files: Sequence[str] | None) -> None:
        """Files were written, renamed or deleted. None means that any may have been."""
        self.review.written(files or ())
        self.pins.release(files)

    def renamed(self, old: str, new: str) -> None:
        self.history.renamed(old, new, self._allowed)
        self.review.learner.interrupt()
        self.review.memory = self.history.memory()
        self.pins.renamed(old, new)
        if self._guess:
            moved = self._guess.renamed(old, new).keeping(self._allowed)
            self._guess = moved if moved.files else None
        self._rearrange_soon()

    def removed(self, directories: Collection[str]) -> None:
        self.history.removed(directories)
        self.pins.removed(directories)
        self._rearrange_soon()

    def pause(self, now: float) -> None:
        """Learn what there is to learn, and load nothing more until the next open."""
        if isinstance(self.phase, Burst):
            self._end(self.phase, now)
        self.review.learner.interrupt()
        self._owed, self.phase = set(), Resting(now)

    def close(self, now: float) -> None:
        self._pin = False
        self.pins.release(None)
        self.pause(now)

    def done(self, now: float, result: Result) -> None:
        asker = self._asked_by.pop(result.job)
        match result:
            case Surveyed():
                self._restraint.used(self.review.surveyed(result, now) / max(1, self.budget))
            case Measured():
                self.review.measured(result)
            case Pinned():
                self.pins.done(result)
                self._count_loads(result, speculative=True)
            case Loaded():
                self._loaded(now, result, asker)
            case Siblings() if isinstance(asker, Burst):
                asker.done(now, result)

    # Jobs.

    def next_job(self, now: float) -> Job | None:
        """The most urgent job, or None until the next event or `wake_at`."""
        if isinstance(burst := self.phase, Burst) and now >= burst.ends_at + self._late:
            if job := self._next_load(now):
                self._asked_by[job] = burst
                return job
            if not self._is_loading(burst):
                self._end(burst, now)
        if isinstance(self.phase, Resting) and now >= self.phase.until and not self.review.busy:
            self._settle(self.phase)
        may_lock = isinstance(self.phase, Idle | Fill)
        job = self.review.next_job() or self.pins.next_job(may_lock=may_lock) or self._next_load(now)
        if job:
            self._asked_by[job] = self.phase
        return job

    @property
    def wake_at(self) -> float | None:
        match self.phase:
            case Burst(ends_at=when) as burst if not self._is_loading(burst):
                return when + self._late
            case Resting(until=when) if not self.review.busy:
                return when
            case Fill() as fill:
                return fill.wake_at
        return None

    def _is_loading(self, burst: Burst) -> bool:
        """A burst waits for its jobs, or on a slow disk it would end before it knew what to load."""
        return burst in self._asked_by.values()

    def _next_load(self, now: float) -> Job | None:
        match self.phase:
            case Burst() as burst:
                may_guess = self._may_guess and not self.review.follows_a_sweep(burst.began)
                return burst.next_job(now, self.budget, may_guess)
            case Fill() as fill:
                job = fill.next_job(now)
                self._owed &= fill.unfinished
                if not fill.unfinished:
                    self.phase = Idle()
                return job
        return None

    # Changes of phase.

    def _burst_at(self, now: float) -> Burst:
        if isinstance(burst := self.phase, Burst):
            if now < burst.ends_at and len(burst.files) < MAX_FILES:
                return burst
            self._end(burst, now)
        self._probing.burst_began(now)
        self._guesses = Guesses(self._trust, self._allowed)
        self.phase = Burst(
            now,
            Forecast(self.history, self._allowed),
            self.history.extents,
            self._guesses,
            self._probing,
            self.pins,
        )
        return self.phase

    def _end(self, burst: Burst, now: float) -> None:
        self.review.add(burst, self._probing.disk_read)
        if burst.cold or (burst.opens > 0 and self._probing.disk_read > 0):
            self._owed = set(Part)
        small = 0 < burst.opens <= SMALL_BURST
        if small and self._may_guess:  # there is time to guess in full
            self._guess = self._as_run(burst.guesses) or self._guess
        self.phase = Resting(
            now + self._restraint.wait(now), burst.files.keys() | burst.asked, burst.cold, small
        )

    def _settle(self, rest: Resting) -> None:
        self._arrange()
        self.phase = Idle()
        nearest = next((share.run.home for share in self.slots.shares if share.near), self._top)
        if self._probing.comes_back(nearest) and rest.by_a_person:
            self._owed.add(Part.NEAR)
        if self._owed:
            self._restraint.new_fill(set(self.history.present()))
            self.phase = Fill(
                self.slots,
                self._probing,
                self._restraint,
                lambda want: self.pins.holds(want.path) or (want.path in rest.used and is_small(want)),
                self._owed,
                cold=rest.cold,
                far_at=self._last_open + PAUSE,
            )

    def _rearrange_soon(self) -> None:
        if isinstance(self.phase, Idle):
            self.phase = Resting(float("-inf"))

    # The rest.

    def _moved(self, server: Server, path: str) -> Server:
        stayed = path == server.path or paths.common(path, server.path) != self._top
        return Server(server.id, path, server.came if stayed else self.review.date)

    def _arrange(self) -> None:
        if self._guess and not any(
            self._guess.home in (server.path, paths.parent(server.path)) for server in self._servers
        ):
            self._guess = None
        self.slots = slots = Slots(self.history, self._servers, self._top, self.budget, self._guess)
        if self._pin:
            self.pins.follow(want for share in slots.shares for want in slots.wants(share))

    def _as_run(self, guesses: Guesses) -> Run | None:
        """As many guesses as one slot is sure of room for. They are held like a run, but never learnt."""
        sizes, room = {}, self.budget // len(self._servers)
        for path, size in guesses.in_full():
            if (room := room - ranges.whole_pages(size)) >= 0:
                sizes[path] = size
        return Run(0, (), 1, 0).with_files(sizes) if sizes else None

    def _loaded(self, now: float, result: Loaded, asker: Phase) -> None:
        if result.job.probe_of is not None:
            self._probing.found(result.job.probe_of, now, cold=result.cold)
        if isinstance(asker, Burst):
            asker.done(now, result)
        elif isinstance(asker, Fill):
            asker.done(result)
        self._count_loads(result, speculative=isinstance(asker, Fill))
        for file in result.files if result.job.guessed else ():
            if file.missing:
                self._guesses.was_read(file.want.path)

    def _count_loads(self, result: Loaded | Pinned, *, speculative: bool) -> None:
        opened = self.phase.files if isinstance(self.phase, Burst) else {}
        # Guesses in a race also hold up the command's own reads, so what they save is not known.
        raced_a_guess = isinstance(result, Loaded) and result.job.guessed and not speculative
        for file in result.files:
            late = file.want.path in opened and is_small(file.want)
            self.accounts.load(file, spares_a_wait=not (late or raced_a_guess))
            share = self.slots.held.get(file.want.path)
            if speculative and share and share.near and file.missing != 0:
                self._restraint.loaded((file.missing or ranges.total(file.want.ranges)) / max(1, self.budget))

    def _count_access(self, path: str, burst: Burst) -> None:
        self._trust.was_opened(path)
        self.accounts.accesses += 1
        if path in burst.asked:
            self.accounts.hit(1)
        elif share := self.slots.held.get(path):
            self.accounts.hit(min(share.fits_from, self.budget))
        elif runs := self.history.runs_with(path):
            share = self.slots.share_of.get(runs[-1].id)
            self.accounts.would_hit_from(max(share.fits_from if share else 0, self.budget + 1))
