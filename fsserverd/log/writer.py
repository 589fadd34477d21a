"""Events to lines, through a chain of structlog processors."""

import functools
from datetime import UTC, datetime
from typing import Protocol, TextIO

import structlog
from structlog.processors import JSONRenderer, MaybeTimeStamper
from structlog.typing import EventDict, Processor

from fsserverd.log.events import LOG_VERSION, Event

_LEVELS = {"warning": "warning", "fatal": "error"}


class Sink(Protocol):
    def write(self, line: str) -> None: ...

    def wants_placement(self, *, before_a_request: bool = False) -> str | None:
        """Why the next line must be a `placement`, if it must: a new file has begun, say."""


class StreamSink:
    """One file that is never rotated."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, line: str) -> None:
        self._stream.write(line + "\n")

    def wants_placement(self, *, before_a_request: bool = False) -> None:
        return None


class _SinkLogger:
    """Like structlog's `WriteLogger`, but it leaves flushing to the sink."""

    def __init__(self, sink: Sink) -> None:
        self.info = self.warning = self.error = sink.write


def _header_first(logger: object, level: str, event: EventDict) -> EventDict:
    return {"v": event["v"], "event": event["event"], "timestamp": event["timestamp"], **event}


@functools.lru_cache(maxsize=1)
def _stamp(date: float) -> str:
    return datetime.fromtimestamp(date, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


class EventLog:
    def __init__(self, sink: Sink, *processors: Processor) -> None:
        """`processors` see each event before it is rendered. The JSON is ASCII, so any name survives."""
        self.sink = sink
        chain: list[Processor] = [
            MaybeTimeStamper(fmt="iso", utc=True),
            _header_first,
            *processors,
            JSONRenderer(),
        ]
        self._logger = structlog.wrap_logger(_SinkLogger(sink), chain, structlog.BoundLogger).bind(
            v=LOG_VERSION
        )

    def emit(self, event: Event, date: float | None = None) -> None:
        """`date` is when it happened, if that is not now."""
        when = {} if date is None else {"timestamp": _stamp(date)}
        getattr(self._logger, _LEVELS.get(event["event"], "info"))(**event, **when)
