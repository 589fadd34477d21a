"""Serving steps with no daemon: the heart of `replay`, and the first pass of `analyze`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from fsserverd.analysis.readers.trace import absolute
from fsserverd.analysis.steps import Delete, Placed, Rename, Requests, Step, Steps
from fsserverd.base import paths
from fsserverd.config.settings import MAX_K, Settings
from fsserverd.driving.driver import Driver, Recorder
from fsserverd.driving.trees import make_tree, renewed
from fsserverd.errors import UsageError
from fsserverd.kserver.engine import KServer, Served, restore, snapshot
from fsserverd.kserver.placement import Placement
from fsserverd.log.events import LoggedSettings
from fsserverd.log.writer import EventLog
from fsserverd.trees import check_path

PROGRESS_EVERY = 2048


@dataclass(frozen=True)
class Flags:
    """What the command line said. A log knows its own settings, and only a flag overrides them."""

    k: bool = False
    policy: bool = False
    root: bool = False
    start: Sequence[str] = ()


class Player:
    def __init__(self, steps: Steps, settings: Settings, flags: Flags, log: EventLog | None = None) -> None:
        self._steps, self._settings, self._flags, self._log = steps, settings, flags, log
        self._start = _start(flags, settings.k, steps.trace.root)
        self._tree = make_tree(settings)
        self._driver: Driver | None = None
        self.as_logged = False
        """Whether the servers are the log's own, rather than others serving its requests."""

    @property
    def engine(self) -> KServer:
        if self._driver is None or not self._driver.engine.requests:
            raise self._steps.nothing_found()
        return self._driver.engine

    @property
    def root(self) -> str:
        return self._steps.trace.root if self._flags.root else self._steps.logged_settings.get("root", "/")

    def play(
        self, steps: Iterable[Step], progress: Callable[[str], None], *, trust_the_log: bool = False
    ) -> Iterator[tuple[Step, Served | None]]:
        """Each step as it is played. `Placed` comes first, and again whenever the servers jump.

        With `trust_the_log`, requests that are played as logged are only counted, and the log's moves given.
        """
        every = 16 if self._settings.lca == "quantum" else PROGRESS_EVERY
        for number, step in enumerate(steps):
            if self._driver is None:
                first = self._first_placement(step.placement if type(step) is Placed else None)
                self._driver = self._drive(first, step.time)
                yield Placed(snapshot(self._driver.engine), step.time), None
            elif type(step) is Placed and self.as_logged:
                totals = self._driver.engine
                placement = step.placement._replace(requests=totals.requests, cost=totals.cost)
                self._driver = self._drive(placement, step.time)
                yield Placed(snapshot(self._driver.engine), step.time), None
            driver = self._driver
            driver.date = step.time
            if type(step) is Requests and trust_the_log and self.as_logged:
                driver.engine.requests += step.repeats
                yield step, step.logged
            elif type(step) is Requests:
                yield step, driver.serve(step.node, step.repeats, step.project)
            elif type(step) is Rename:
                driver.rename(step.old, step.new)
                yield step, None
            elif type(step) is Delete:
                driver.remove(step.path)
                yield step, None
            if number % every == 0:
                progress(f"{driver.engine.requests:,} requests served")

    def _first_placement(self, logged: Placement | None) -> Placement:
        """The log's own, unless something that was asked for would have put the servers elsewhere."""
        flags, settings = self._flags, self._settings
        k = logged.k if logged and not flags.k else settings.k
        policy = logged.policy if logged and not flags.policy else settings.policy
        if (
            logged
            and (k, policy) == (logged.k, logged.policy)
            and not self._start
            and not (self._steps.is_narrowed or self._steps.coarsened)
        ):
            self.as_logged = True
            return logged._replace(requests=0, cost=0)
        return Placement(policy, tuple(self._start or [self.root] * k))

    def _drive(self, placement: Placement, time: float | None) -> Driver:
        driver = Driver(restore(placement, renewed(self._tree)))
        for path in placement.servers:
            driver.check_depth(path)
        if self._log is None:
            return driver
        granularity = self._steps.logged_settings.get("granularity", self._settings.granularity)
        described: LoggedSettings = {
            "root": self.root,
            "lca": self._settings.lca,
            "granularity": self._steps.granularity or granularity,
        }
        return Recorder(driver.engine, self._log, described, "replay", time)


def _start(flags: Flags, k: int, root: str) -> list[str]:
    start = [absolute(path, root) for path in flags.start]
    if start and flags.k and k != len(start):
        raise UsageError(f"-k is {k}, but --start places {len(start)} servers", "leave out -k")
    if len(start) > MAX_K:
        raise UsageError(f"--start places {len(start)} servers", f"the limit is {MAX_K}")
    for path in start:
        check_path(path)
        if not paths.within(path, root):
            raise UsageError(f"--start {path} is outside --root {root}", "start servers inside it")
    return start
