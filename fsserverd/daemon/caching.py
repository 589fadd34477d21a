"""The cache, joined to the two things that only it listens to: the processes, and the toolchains."""

import threading
import time
from collections.abc import Callable, Sequence

from fsserverd.base import paths
from fsserverd.base.paths import is_listing
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.load.restore import restore
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.planner import Planner
from fsserverd.cache.worker import CacheWorker, Update
from fsserverd.config.toolchains import Toolchains
from fsserverd.daemon.adopting import Adopter
from fsserverd.daemon.setup import Setup
from fsserverd.linux import hangs
from fsserverd.processes.census import Census
from fsserverd.processes.describing import Describer
from fsserverd.processes.observer import Observer
from fsserverd.schema.problems import Problem, Problems
from fsserverd.schema.sightings import Look
from fsserverd.state.rows import Saved
from fsserverd.watch.batch import Added, Batch, Removed, Renamed
from fsserverd.watch.coverage import RootsWatches
from fsserverd.watch.toolchains import ToolchainWatcher

STOP_TIMEOUT = 3.0


class Caching:
    def __init__(
        self, setup: Setup, saved: Saved, accounts: Accounts, servers: Sequence[str], paused: threading.Event
    ) -> None:
        self._setup, settings, scope = setup, setup.settings, setup.scope
        self.on_entered: Callable[[Sequence[str]], None] = lambda directories: None
        """Called on another thread, when shells have moved."""
        self.on_admitted: Callable[[str], None] = lambda project: None
        """Called on any thread, when a project has come into scope."""
        self._has_started = self._roots_are_short = False
        self._running: set[int] = set()
        toolchains = self.toolchains = Toolchains(scope, settings.toolchains, saved.toolchains)
        for project in {profile.project for profile in saved.memory.profiles if profile.name}:
            scope.admit(project)
        toolchains.look_around()
        history, self.shelf = restore(saved.memory, self.allows, self._is_private)
        context = Context(history, self.allows, toolchains.holding, hangs.may_hang, scope.may_name)
        planner = Planner(
            context, accounts, servers, top=scope.top, budget=settings.budget, pin=settings.mode == "pin"
        )
        planner.set_paused(paused.is_set())
        worker = self.worker = CacheWorker(
            planner, setup.loader, lambda: (*scope.outer_roots, *toolchains.all), locks=settings.mode == "pin"
        )
        self.watcher = ToolchainWatcher(
            toolchains,
            settings,
            setup.own_opens,
            known=lambda: worker.view.memory.directories(),
            urgency=lambda: worker.view.urgency,
            deliver=self._opened_elsewhere,
        )
        self._adopter = Adopter(setup, toolchains, worker, self.allows)
        self._census = Census(Describer(scope, toolchains, setup.loader.manifest, self._admit))
        self._observer = Observer(
            self._census,
            allowed=scope.is_a_place_of_work,
            adopt=self._adopt,
            dismissed=lambda: worker.view.dismissed,
            deliver=self._seen,
            is_paused=paused.is_set,
        )

    def allows(self, entry: str) -> bool:
        """Whether a file or a listing is the cache's business. For any thread."""
        path = paths.parent(entry) if is_listing(entry) else entry
        if self._setup.scope.root_of(path):
            return self._setup.scope.allows(path, is_directory=is_listing(entry))
        return self.toolchains.allows(entry)

    def _is_private(self, entry: str) -> bool:
        scope = self._setup.scope
        if scope.is_plain(entry) or not (top := scope.root_of(entry) or self.toolchains.holding(entry)):
            return False
        return scope.keeps_private(top, entry.removesuffix("/") or "/", is_directory=is_listing(entry))

    def problems(self) -> Problems:
        """A toolchain that no command has used is only listed, whatever its state."""
        cure = "check it, exclude the parts that you do not use, or raise the limit on watches"
        found = {"load": self._setup.loader.failures.problem(), "hidden": self._census.hidden.problem()} | {
            each["path"]: Problem("toolchain not watched", f"{each['path']}: {each['problem']}", cure)
            for each in self.watcher.view
            if each["problem"] and each["in_use"]
        }
        return {
            **self.worker.view.problems,
            **self._adopter.problems,
            **{key: each for key, each in found.items() if each},
        }

    # On the daemon's loop.

    def tell(self, batch: Batch, servers: Sequence[str]) -> bool:
        """False if its opens were shed."""
        if batch.opens or batch.listed:
            self._observer.poke()
        if (scope := self._setup.scope).home in batch.marked:
            self._admit(scope.home)
        return self.worker.update(
            Update(
                batch.at,
                renamed=[change for change in batch.changes if isinstance(change, Renamed)],
                removed={change.path for change in batch.changes if isinstance(change, Removed)},
                added={change.path for change in batch.changes if isinstance(change, Added)},
                marked=list(filter(scope.may_be_a_project, batch.marked)),
                servers=servers,
                entered=batch.entered,
                listed=batch.listed,
                opens=batch.opens,
                created=batch.created,
                written=None if batch.incomplete else batch.touched,
            )
        )

    def follow_the_roots(self, batch: Batch, *, ready: bool) -> None:
        """A wish gives way only to the commands that we hear, so none starts before we can hear them."""
        if batch.problems is not None:
            self._roots_are_short = any(
                each.kind == "watch limit reached" for each in batch.problems.values()
            )
        if batch.hears_the_work and not self._has_started:
            self._has_started = True
            self.worker.call(lambda planner: planner.start(time.monotonic()))
        self._adopter.read(batch.with_a_set)
        # Any name that is new may be a link. Of a flood of them, some will do.
        self.watcher.offer_links(batch.links + batch.touched[-64:])
        if self._has_started:
            self.watcher.follow(RootsWatches(batch.directories, ready, self._roots_are_short))

    def stop(self) -> None:
        self._adopter.stop()
        self._observer.stop()
        self.worker.stop(STOP_TIMEOUT)
        self.watcher.stop(STOP_TIMEOUT)

    # On the other threads.

    def _opened_elsewhere(self, at: float, entries: Sequence[str]) -> None:
        self.worker.opened_elsewhere(at, entries)
        self._observer.poke()

    def _seen(self, look: Look) -> None:
        silenced = self.watcher.silenced
        commands = [
            each if each.id in self._running else each._replace(unheard=silenced) for each in look.commands
        ]
        self._running = {each.id for each in commands}
        self.worker.seen(look._replace(commands=commands))
        if look.entered:
            self.on_entered(look.entered)

    def _admit(self, directory: str) -> None:
        if not self.toolchains.is_a_store(directory) and (project := self._setup.scope.admit(directory)):
            self.toolchains.follow_the_scope()
            self.on_admitted(project)

    def _adopt(self, file: str) -> bool:
        if directory := self.toolchains.notice(file):
            self.watcher.want(directory)
        return self.allows(file)
