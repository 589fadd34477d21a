"""The log's schema, and the one place that writes it. `docs/log.md` describes each event.

`run` and `replay` both reach their engine through a `Recorder`, so a log holds every change to the
positions, and replaying it reproduces them.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol, TextIO

import structlog
from structlog.typing import EventDict

from fsserverd.kserver.engine import KServer, Move, Served, snapshot
from fsserverd.lca import Lca

LOG_VERSION = 1


class Sink(Protocol):
    def write(self, line: str) -> None: ...

    def wants_placement(self) -> str | None:
        """Why the next line must be a `placement`, if it must: a new file has begun, say."""


class StreamSink:
    """One file that is never rotated."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, line: str) -> None:
        self._stream.write(line + "\n")

    def wants_placement(self) -> None:
        return None


def moves_as_json(moves: Iterable[Move]) -> list[dict[str, Any]]:
    return [{"server": m.server, "from": m.source, "to": m.target, "distance": m.distance} for m in moves]


class EventLog:
    """structlog, rendering ASCII-only JSON so that any file name survives. `echo` sees each event too."""

    def __init__(self, sink: Sink, echo: Callable[[EventDict, str], None] | None = None) -> None:
        self.sink, self._echo = sink, echo
        stamp = structlog.processors.TimeStamper(fmt="iso", utc=True)
        self._json = structlog.processors.JSONRenderer()
        self._logger = structlog.wrap_logger(self, [stamp, self._render], structlog.BoundLogger).bind()

    def emit(self, event: str, **fields: Any) -> None:
        self._logger.msg(event, **fields)

    def _render(
        self, logger: object, method: str, fields: EventDict
    ) -> tuple[tuple[Any, ...], dict[str, Any]]:
        event = {"v": LOG_VERSION, "event": fields["event"], "timestamp": fields["timestamp"], **fields}
        return (event, self._json(logger, method, event)), {}

    def msg(self, event: EventDict, line: str) -> None:
        """Where structlog delivers a rendered event."""
        self.sink.write(line)
        if self._echo:
            self._echo(event, line)


class Driver:
    """What `run` and `replay` do to an engine."""

    def __init__(self, engine: KServer, lca: Lca) -> None:
        self.engine, self._lca = engine, lca

    def serve(self, node: str, count: int = 1) -> Served:
        """`count` consecutive requests for one node."""
        self._lca.check_depth(node)
        served = self.engine.request(node)
        self.engine.requests += count - 1
        return served

    def rename(self, old: str, new: str) -> None:
        self.engine.rename(old, new)

    def remove(self, path: str) -> None:
        self.engine.remove(path)


class Recorder(Driver):
    """A driver that logs every change."""

    def __init__(
        self, engine: KServer, lca: Lca, log: EventLog, settings: Mapping[str, Any], reason: str
    ) -> None:
        super().__init__(engine, lca)
        self._log, self._settings = log, settings
        log.sink.wants_placement()
        self._placement(reason)

    def serve(self, node: str, count: int = 1) -> Served:
        self.open_line()
        engine, served = self.engine, super().serve(node, count)
        self._log.emit(
            "request",
            node=node,
            count=count,
            server=served.server,
            cost=served.cost,
            total_cost=engine.cost,
            total_requests=engine.requests,
            moves=moves_as_json(served.moves),
            **(self._lca.work() if served.moves else {}),
        )
        return served

    def rename(self, old: str, new: str) -> None:
        self.open_line()
        self.engine.rename(old, new)
        self._log.emit("rename", **{"from": old, "to": new})

    def remove(self, path: str) -> None:
        """Only a deletion that displaces a server, real or virtual, is logged."""
        self.open_line()
        before = snapshot(self.engine)
        moves = self.engine.remove(path)
        if snapshot(self.engine) != before:
            self._log.emit("delete", path=path, moves=moves_as_json(moves))

    def note(self, event: str, **fields: Any) -> None:
        """An event that moves nothing."""
        self.open_line()
        self._log.emit(event, **fields)

    def open_line(self) -> None:
        """Write the placement that a new or mended log file must start with, if one is due."""
        if reason := self._log.sink.wants_placement():
            self._placement(reason)

    def _placement(self, reason: str) -> None:
        self._log.emit("placement", reason=reason, **self._settings, **snapshot(self.engine).as_json())
