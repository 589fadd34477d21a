"""The daemon as other threads may see it. A view is never changed: the loop publishes a new one."""

from typing import NamedTuple

from fsserverd.schema.status import RecentMove, WithQuantum
from fsserverd.watch.batch import ScanProgress


class EngineView(NamedTuple):
    """The log on disk is never behind it."""

    servers: tuple[str, ...]
    slots: tuple[str, ...]
    """Where each server's slot stands. That is at the server, unless requests are for projects."""
    requests: int
    cost: int
    work: WithQuantum
    recent: tuple[RecentMove, ...] = ()


class SessionView(NamedTuple):
    is_ready: bool
    engine: EngineView
    source: str
    source_reason: str | None
    directories: int
    scan: ScanProgress | None
    heard_at: float
    """When the loop last got anywhere with the watcher's batches, by `time.monotonic`."""


class Losses(NamedTuple):
    """Since the daemon started."""

    overflows: int = 0
    dropped: int = 0
    shed: int = 0
