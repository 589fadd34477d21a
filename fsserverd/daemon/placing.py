"""Feeding batches to the engine."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Iterator

from fsserverd.base import paths
from fsserverd.base.projects import Projects
from fsserverd.daemon.setup import Setup
from fsserverd.daemon.view import EngineView
from fsserverd.driving.driver import Recorder
from fsserverd.driving.slots import LazySlots
from fsserverd.driving.trees import OfInodes
from fsserverd.errors import Interrupted, TooDeepError
from fsserverd.linux import files
from fsserverd.schema.status import RecentMove
from fsserverd.watch.batch import Added, Batch, Removed, Renamed

PUBLISH_EVERY = 0.05


class Placer:
    def __init__(
        self, recorder: Recorder, setup: Setup, slots: LazySlots | None, publish: Callable[[], None]
    ) -> None:
        self.recorder, self._slots, self._publish = recorder, slots, publish
        self._granularity, self._scope = setup.settings.granularity, setup.scope
        self._projects = Projects(setup.scope.top)
        self.too_deep: TooDeepError | None = None
        self._recent: deque[RecentMove] = deque(maxlen=20)

    def view(self) -> EngineView:
        engine, servers = self.recorder.engine, tuple(self.recorder.engine.servers)
        slots = tuple(self._slots.positions) if self._slots else servers
        return EngineView(
            servers, slots, engine.requests, engine.cost, self.recorder.work(), tuple(self._recent)
        )

    def reshape(self, batch: Batch, *, adding: bool) -> None:
        tree = self.recorder.engine.tree
        add = tree.add if adding and batch.changes and isinstance(tree, OfInodes) else None
        for change in batch.changes:
            if isinstance(change, Added):
                if add:
                    add(*change)
            elif isinstance(change, Renamed):
                self.recorder.rename(*change)
            else:
                self.recorder.remove(change.path)
        if batch.changes or batch.marked:
            self._follow_the_projects(batch)

    def serve(self, batch: Batch) -> None:
        """Opens that cannot be served are added to `batch.dropped`."""
        published, done, self.too_deep = time.monotonic(), -len(batch.entered), None
        for node, count in self._requests(batch):
            try:
                served = self.recorder.serve(node, count, self._projects.holding(node))
            except Interrupted:
                batch.dropped += count
            except TooDeepError as error:
                batch.dropped += count
                self.too_deep = error
            else:
                if self._slots:
                    self._slots.served(node, served.server)
                if served.moves:
                    self._recent.append(
                        {"time": time.time(), "server": served.server, "node": node, "cost": served.cost}
                    )
            done += count
            if time.monotonic() - published > PUBLISH_EVERY:
                self._publish()
                published, batch.served = time.monotonic(), done

    def remove_deleted_files(self, batch: Batch) -> None:
        """Where files are nodes, one that has gone is a deleted node. One saved by rename has not gone."""
        if self._granularity == "file":
            for path in self.recorder.engine.servers if batch.incomplete else batch.touched:
                if not files.exists(path):
                    self.recorder.remove(path)

    def _follow_the_projects(self, batch: Batch) -> None:
        self._projects.unmark(change.path for change in batch.changes if isinstance(change, Removed))
        for change in batch.changes:
            if isinstance(change, Renamed):
                self._projects.renamed(*change)
                if self._slots:
                    self._slots.rename(*change)
            elif isinstance(change, Removed) and self._slots:
                self._slots.remove(change.path)
        self._projects.mark(filter(self._scope.may_be_a_project, batch.marked))

    def _requests(self, batch: Batch) -> Iterator[tuple[str, int]]:
        by_file = self._granularity == "file"
        opened = (paths.join(*access) if by_file else access[0] for access in batch.opens)
        nodes: Iterator[str] = itertools.chain(batch.entered, opened)
        if self._granularity == "project":
            nodes = (self._projects.holding(directory) or directory for directory in nodes)
        return ((node, len(list(repeats))) for node, repeats in itertools.groupby(nodes))
