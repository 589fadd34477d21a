"""Serving steps with no daemon: the heart of `replay`, and the first pass of `analyze`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from fsserverd.analysis.readers.trace import absolute
from fsserverd.analysis.steps import Delete, Placement, Rename, Requests, Step, Steps
from fsserverd.base import paths
from fsserverd.config.settings import MAX_K, Settings
from fsserverd.errors import UsageError
from fsserverd.kserver.engine import KServer, Served, restore, snapshot
from fsserverd.lca import Lca
from fsserverd.log.events import Driver, EventLog, Recorder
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
        self.lca = Lca(settings)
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

    def play(self, progress: Callable[[str], None]) -> Iterator[tuple[Step, Served | None]]:
        """Each step as it is played. A `Placement` comes first, and again whenever the servers jump."""
        every = 16 if self._settings.lca == "quantum" else PROGRESS_EVERY
        for number, step in enumerate(self._steps):
            if (self._driver is None or type(step) is Placement) and (placement := self._place(step)):
                yield placement, None
            assert self._driver
            if type(step) is Requests:
                yield step, self._driver.serve(step.node, step.repeats)
            elif type(step) is Rename:
                self._driver.rename(*step)
                yield step, None
            elif type(step) is Delete:
                self._driver.remove(step.path)
                yield step, None
            if number % every == 0:
                progress(f"{self._driver.engine.requests:,} requests served")

    def _place(self, step: Step) -> Placement | None:
        flags, settings = self._flags, self._settings
        logged = step.state if type(step) is Placement else None
        if self._driver is None and logged:
            overridden = (
                (flags.k and settings.k != logged["k"])
                or (flags.policy and settings.policy != logged["policy"])
                or not paths.within(self._steps.logged_settings.get("root", "/"), self._steps.trace.root)
            )
            self.as_logged = not (overridden or self._start or self._steps.coarsened)
        if self.as_logged and logged:
            so_far = self._driver.engine if self._driver else KServer()
            engine = restore(
                logged | {"total_requests": so_far.requests, "total_cost": so_far.cost}, self.lca.tree()
            )
        elif self._driver is None:
            k = logged["k"] if logged and not flags.k else settings.k
            policy = logged["policy"] if logged and not flags.policy else settings.policy
            engine = KServer(
                k, root=self.root, start=self._start or None, tree=self.lca.tree(), policy=policy
            )
        else:
            return None
        for path in engine.servers:
            self.lca.check_depth(path)
        granularity = self._steps.logged_settings.get("granularity", settings.granularity)
        described = {
            "root": self.root,
            "lca": settings.lca,
            "granularity": "directory" if self._steps.coarsened else granularity,
        }
        self._driver = (
            Recorder(engine, self.lca, self._log, described, "replay")
            if self._log
            else Driver(engine, self.lca)
        )
        return Placement(snapshot(engine))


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
