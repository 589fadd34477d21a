"""Does replaying a log reproduce it?

The audit runs an engine beside the log. After a wrong line it takes the log's word for where the
servers went, so that one fault is reported once. After a gap it cannot know where they are, and
checks nothing until the next placement.
"""

from collections.abc import Sequence
from typing import TypedDict

from fsserverd.analysis.readers.records import Line
from fsserverd.kserver.engine import KServer, Move, restore, snapshot
from fsserverd.kserver.placement import Placement
from fsserverd.log.events import DeleteEvent, PlacementEvent, RenameEvent, RequestEvent, moves_of

MAX_LISTED = 20


class AuditProblem(TypedDict):
    kind: str
    file: str
    line: int
    message: str


class AuditCounts(TypedDict):
    checked: int
    unchecked: int
    problem_count: int
    restarts: int


class AuditFields(AuditCounts):
    ok: bool
    problems: list[AuditProblem]


class Audit:
    def __init__(self) -> None:
        self.engine: KServer | None = None
        self._in_step = False
        self._problems: list[AuditProblem] = []
        self._counts = AuditCounts(checked=0, unchecked=0, problem_count=0, restarts=0)

    def report(self) -> AuditFields:
        return {"ok": not self._problems, **self._counts, "problems": self._problems}

    def placement(self, fields: PlacementEvent, line: Line) -> bool:
        """True if the servers are not simply where they were, so that a new segment begins."""
        before = snapshot(self.engine) if self.engine else None
        self.engine = restore(Placement.of(fields))
        after = snapshot(self.engine)
        moved = before is None or _positions(before) != _positions(after)
        if before is not None:
            restart = fields.get("reason") in ("start", "reload", "replay", "merge")
            self._counts["restarts"] += restart
            # After `kill -9` the saved state is a little behind the log, which is no fault of the log's.
            missing = 0 if fields.get("reason") == "merge" else after.requests - before.requests
            if missing > 0 or (missing and not restart):
                self._gap(line, missing)
            elif not restart and self._in_step and before != after:
                self._problem("mismatch", line, "the placement is not where the lines before it lead")
        self._in_step = True
        return moved

    def request(self, fields: RequestEvent, line: Line) -> None:
        engine, count = self.engine, fields.get("count", 1)
        if engine is None:
            if not self._counts["unchecked"]:
                self._problem("gap", line, "no placement comes before this request")
            self._counts["unchecked"] += count
            return
        total = fields.get("total_requests", engine.requests + count)
        if missing := total - count - engine.requests:
            self._gap(line, missing)
        before, cost_before = engine.servers, engine.cost
        served, logged = engine.request(fields["node"]), moves_of(fields)
        self._counts["checked" if self._in_step else "unchecked"] += count
        if served.moves != logged:
            self._mismatch(
                line, f"the log has {_describe(logged)}, but a replay gives {_describe(served.moves)}"
            )
        elif (served.cost, served.server) != (fields["cost"], fields["server"]):
            self._mismatch(
                line,
                f"the log has server {fields['server']} at cost {fields['cost']}, "
                f"but a replay gives server {served.server} at cost {served.cost}",
            )
        elif cost_before + served.cost != fields["total_cost"]:
            self._mismatch(
                line, f"total_cost is {fields['total_cost']}, but the costs add up to {engine.cost}"
            )
        engine.requests, engine.cost = total, fields["total_cost"]
        if served.moves != logged:
            self._adopt(engine, before, logged)

    def rename(self, fields: RenameEvent) -> None:
        if self.engine:
            self.engine.rename(fields["from"], fields["to"])

    def lose_track(self) -> None:
        """`forget` hid names on one side of a rename only, so the servers cannot be followed across it."""
        self._in_step = False

    def delete(self, fields: DeleteEvent, line: Line) -> None:
        if self.engine and (moves := self.engine.remove(fields["path"])) != moves_of(fields):
            self._mismatch(
                line, f"the log has {_describe(moves_of(fields))}, but a replay gives {_describe(moves)}"
            )

    def _adopt(self, engine: KServer, servers: list[str], moves: Sequence[Move]) -> None:
        for move in moves:
            if move.server < len(servers):
                servers[move.server] = move.target
        self.engine = restore(snapshot(engine)._replace(servers=tuple(servers)))

    def _gap(self, line: Line, missing: int) -> None:
        what = (
            f"{missing:,} requests are missing"
            if missing > 0
            else f"{-missing:,} requests are repeated or out of order"
        )
        self._problem("gap", line, f"{what} before this line")
        self._in_step = False

    def _mismatch(self, line: Line, message: str) -> None:
        if self._in_step:
            self._problem("mismatch", line, message)

    def _problem(self, kind: str, line: Line, message: str) -> None:
        self._counts["problem_count"] += 1
        if len(self._problems) < MAX_LISTED:
            self._problems.append({"kind": kind, "file": line.file, "line": line.number, "message": message})


def _positions(placement: Placement) -> Placement:
    return Placement(placement.policy, placement.servers, virtual=placement.virtual)


def _describe(moves: Sequence[Move]) -> str:
    return (
        ", ".join(f"server {m.server} going {m.distance} from {m.source} to {m.target}" for m in moves[:3])
        or "no move"
    )
