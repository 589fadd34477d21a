"""Reading the saved sets that lie in projects, on a thread of its own, since one may be large and cold."""

import itertools
import queue
import threading
import time
from collections.abc import Callable, Iterable, Sequence

from fsserverd.base import ranges
from fsserverd.base.paths import is_listing
from fsserverd.base.projects import is_a_dependency
from fsserverd.cache import policy
from fsserverd.cache.load.warming import Member
from fsserverd.cache.profiles.extents import Extent
from fsserverd.cache.worker import CacheWorker
from fsserverd.config.projects import SET_NAME
from fsserverd.config.toolchains import Toolchains
from fsserverd.daemon.setup import Setup
from fsserverd.errors import UsageError
from fsserverd.schema.problems import Problem, Problems
from fsserverd.sets import reading, trust
from fsserverd.sets.contents import WorkingSet

MAX_COMMANDS = 64
"""Cap on the profiles that one set can add."""


class Adopter:
    """`read` and `stop` are for the daemon's loop."""

    def __init__(
        self, setup: Setup, toolchains: Toolchains, worker: CacheWorker, allows: Callable[[str], bool]
    ) -> None:
        self._setup, self._toolchains, self._worker, self._allows = setup, toolchains, worker, allows
        self.problems: Problems = {}
        self._waiting: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="sets", daemon=True)

    def read(self, directories: Iterable[str]) -> None:
        """A set has been found in each, or has been written or deleted there."""
        scope = self._setup.scope
        for directory in dict.fromkeys(directories):
            root = scope.root_of(directory)
            if root and scope.is_a_place_of_work(directory) and not is_a_dependency(directory, root):
                self._waiting.put(directory)
                if not self._thread.ident:
                    self._thread.start()

    def stop(self) -> None:
        self._waiting.put(None)

    def _run(self) -> None:
        while project := self._waiting.get():
            others = {key: each for key, each in self.problems.items() if key != project}
            try:
                found = (
                    reading.read_unasked(project, self._setup.scope.home, self._setup.loader)
                    if self._allows(f"{project}/{SET_NAME}")
                    else None
                )
                self.problems = others
            except UsageError as error:
                self.problems = others | {project: Problem("saved set not used", error.cause, error.cure)}
            else:
                self._adopt(project, found or WorkingSet([], []))

    def _adopt(self, project: str, found: WorkingSet) -> None:
        for program in trust.programs_on_the_path(found.toolchains, self._toolchains):
            self._toolchains.notice(program)
        own = {member.path for member in found.files}

        def allowed(members: Sequence[Member]) -> list[Member]:
            """A toolchain entry must lie in a toolchain, and not in another project."""
            placed = (each for each in members if each.path in own or self._toolchains.holding(each.path))
            kept = (each for each in placed if self._allows(each.path))
            return list(itertools.islice(kept, policy.MAX_PROFILE_FILES))

        by_name = {each.name: allowed(found.in_order([each])) for each in found.commands[:MAX_COMMANDS]}
        by_name[SET_NAME] = allowed(found.loose())
        commands = {
            name: {path: ranges.PAGE if is_listing(path) else size for path, size, _ in members}
            for name, members in by_name.items()
        }
        extents = {
            path: Extent((size, 0), parts, time.time())
            for members in by_name.values()
            for path, size, parts in members
            if size > policy.LARGE and parts
        }
        self._worker.call(
            lambda planner: planner.adopt(time.monotonic(), time.time(), project, commands, extents)
        )
