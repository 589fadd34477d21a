"""What `run` and `replay` do to an engine.

Both reach it through a `Recorder` when there is a log. So a log holds every change to the positions,
and replaying it reproduces them.
"""

from fsserverd.driving.trees import Simulated, work_of
from fsserverd.kserver.engine import KServer, Served, snapshot
from fsserverd.log.events import Event, LoggedSettings, RequestEvent, moves_as_json
from fsserverd.log.writer import EventLog
from fsserverd.schema.status import WithQuantum


class Driver:
    def __init__(self, engine: KServer) -> None:
        self.engine = engine
        self.date: float | None = None
        """When the requests and changes that come next happened. None is now."""
        self._simulated = engine.tree if isinstance(engine.tree, Simulated) else None

    def check_depth(self, path: str) -> None:
        if self._simulated:
            self._simulated.check_depth(path)

    def work(self) -> WithQuantum:
        return work_of(self.engine.tree) if self._simulated else {}

    def serve(self, node: str, count: int = 1, project: str | None = None) -> Served:
        """`count` consecutive requests for one node. Its `project` is empty for none, and None if unknown."""
        self.check_depth(node)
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
        self, engine: KServer, log: EventLog, settings: LoggedSettings, reason: str, date: float | None = None
    ) -> None:
        super().__init__(engine)
        self._log, self._settings = log, settings
        log.sink.wants_placement()
        self._placement(reason, date)

    def serve(self, node: str, count: int = 1, project: str | None = None) -> Served:
        self.open_line(before_a_request=True)
        served = super().serve(node, count)
        event: RequestEvent = {
            "event": "request",
            "node": node,
            "count": count,
            "server": served.server,
            "cost": served.cost,
            "total_cost": self.engine.cost,
            "total_requests": self.engine.requests,
            "moves": moves_as_json(served.moves),
        }
        if served.moves and self._simulated:
            event["quantum"] = self._simulated.work()
        if project is not None:
            event["project"] = project or None
        self._log.emit(event, self.date)
        return served

    def rename(self, old: str, new: str) -> None:
        self.open_line()
        self.engine.rename(old, new)
        self._log.emit({"event": "rename", "from": old, "to": new}, self.date)

    def remove(self, path: str) -> None:
        """Only a deletion that displaces a server, real or virtual, is logged."""
        self.open_line()
        before = snapshot(self.engine)
        moves = self.engine.remove(path)
        if snapshot(self.engine) != before:
            self._log.emit({"event": "delete", "path": path, "moves": moves_as_json(moves)}, self.date)

    def note(self, event: Event) -> None:
        """An event that moves nothing."""
        self.open_line()
        self._log.emit(event)

    def open_line(self, *, before_a_request: bool = False) -> None:
        """Write the placement that a new or mended log file must start with, if one is due."""
        if reason := self._log.sink.wants_placement(before_a_request=before_a_request):
            self._placement(reason)

    def _placement(self, reason: str, date: float | None = None) -> None:
        placement = snapshot(self.engine).as_json()
        self._log.emit({"event": "placement", "reason": reason, **self._settings, **placement}, date)
