"""Feeding batches to the engine."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Iterator

from fsserverd.base import paths
from fsserverd.daemon.view import EngineView
from fsserverd.driving.driver import Recorder
from fsserverd.driving.trees import OfInodes
from fsserverd.errors import Interrupted, TooDeepError
from fsserverd.linux import files
from fsserverd.schema.status import RecentMove
from fsserverd.watch.batch import Added, Batch, Renamed

PUBLISH_EVERY = 0.05


class Placer:
    def __init__(self, recorder: Recorder, by_file: bool, publish: Callable[[], None]) -> None:
        self.recorder, self._by_file, self._publish = recorder, by_file, publish
        self.too_deep: TooDeepError | None = None
        self._recent: deque[RecentMove] = deque(maxlen=20)

    def view(self) -> EngineView:
        engine = self.recorder.engine
        return EngineView(
            tuple(engine.servers), engine.requests, engine.cost, self.recorder.work(), tuple(self._recent)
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

    def serve(self, batch: Batch) -> None:
        """Opens that cannot be served are added to `batch.dropped`."""
        published, self.too_deep = time.monotonic(), None
        for node, count in self._requests(batch):
            try:
                served = self.recorder.serve(node, count)
            except Interrupted:
                batch.dropped += count
            except TooDeepError as error:
                batch.dropped += count
                self.too_deep = error
            else:
                if served.moves:
                    self._recent.append(
                        {"time": time.time(), "server": served.server, "node": node, "cost": served.cost}
                    )
            if time.monotonic() - published > PUBLISH_EVERY:
                self._publish()
                published = time.monotonic()

    def remove_deleted_files(self, batch: Batch) -> None:
        """Where files are nodes, one that has gone is a deleted node. One saved by rename has not gone."""
        if self._by_file:
            for path in self.recorder.engine.servers if batch.incomplete else batch.touched:
                if not files.exists(path):
                    self.recorder.remove(path)

    def _requests(self, batch: Batch) -> Iterator[tuple[str, int]]:
        nodes = (paths.join(*access) if self._by_file else access[0] for access in batch.opens)
        in_order = itertools.groupby(itertools.chain(batch.entered, nodes))
        return ((node, len(list(repeats))) for node, repeats in in_order)
