"""Short lines for whoever is watching standard error. A stalled terminal never stalls the daemon."""

import contextlib
import os
import queue
import threading
import time
from typing import cast

from structlog.processors import JSONRenderer
from structlog.typing import EventDict

from fsserverd.base.text import format_seconds, printable
from fsserverd.linux import journald
from fsserverd.log.events import Event
from fsserverd.schema.words import spelt

MAX_QUEUED = 10_000
MOVES_PER_SECOND = 20
_PRIORITIES = {"warning": journald.WARNING, "error": journald.ERROR}


def describe(event: Event) -> str | None:
    """An event in a line, or None for one that only the log needs."""
    match event["event"]:
        case "placement" if event["reason"] in ("start", "reload"):
            return (
                f"watching {', '.join(event['roots'])} with {event['source']}: "
                f"{event['mode']} mode, k={event['k']}, {spelt(event['policy'])}, {spelt(event['lca'])}"
            )
        case "request" if event["moves"]:
            return "server {server} -> {node}  cost {cost}, total {total_cost}".format_map(event)
        case "command" if event["seconds"]:
            return f"saved about {format_seconds(event['seconds'])} on {event['name']}"
        case "delete" if event["moves"]:
            return f"{event['path']} was deleted: {len(event['moves'])} moved up"
        case "warning" | "fatal":
            return f"{event['event']}: {event['message']}"
        case "recovered":
            return f"recovered from: {event['kind']}"
        case "source":
            return f"using {event['source']}: {event['message']}"
        case "pause" | "resume" | "stop":
            return {"pause": "paused", "resume": "resumed", "stop": "stopped"}[event["event"]]
    return None


class Console:
    """A structlog processor. It shows each event in its style, and passes it on unchanged."""

    def __init__(self, style: str) -> None:
        self.style = style
        self._json, self._lost = JSONRenderer(), 0
        self._terminal = os.isatty(2)
        self._journal = journald.is_stderr()
        self._lines: queue.Queue[str | None] = queue.Queue(MAX_QUEUED)
        self._second = self._shown = 0
        self._thread = threading.Thread(target=self._run, name="console", daemon=True)
        self._thread.start()

    def __call__(self, logger: object, level: str, event: EventDict) -> EventDict:
        if self.style == "json":
            self._put(str(self._json(logger, level, event)))
        else:
            self._show(cast(Event, event), level)
        return event

    def _show(self, event: Event, level: str) -> None:
        if event["event"] in ("request", "delete", "command") and not self._may_show_move(event):
            return
        if (text := describe(event)) is None:
            return
        if self._journal:  # it stamps lines itself, and takes a priority in front
            self._put(_PRIORITIES.get(level, journald.INFO) + printable(text))
        else:
            self._put(f"{time.strftime('%H:%M:%S')} {printable(text)}")

    def close(self) -> None:
        self._put(None)
        self._thread.join(1)

    def _may_show_move(self, event: Event) -> bool:
        if (
            not event.get("moves", True)
            or self.style == "quiet"
            or (self.style == "auto" and not self._terminal)
        ):
            return False
        if (second := int(time.monotonic())) != self._second:
            self._second, self._shown = second, 0
        self._shown += 1
        if self._shown == MOVES_PER_SECOND + 1:
            self._put("         ... more in the log")
        return self._shown <= MOVES_PER_SECOND

    def _put(self, line: str | None) -> None:
        try:
            if self._lost:
                self._lines.put_nowait(f"... {self._lost} lines were not shown; they are in the log")
                self._lost = 0
            self._lines.put_nowait(line)
        except queue.Full:
            self._lost += 1

    def _run(self) -> None:
        while (line := self._lines.get()) is not None:
            data = os.fsencode(line + "\n")
            with contextlib.suppress(OSError):
                while data:
                    data = data[os.write(2, data) :]
