"""The log's events, which `docs/formats.md` describes. The writer adds `v` and `timestamp` to each.

A field is `NotRequired` if a reader must manage without it.
"""

from collections.abc import Iterable
from typing import Literal, NotRequired, TypedDict

from fsserverd.kserver.engine import Move
from fsserverd.kserver.placement import PlacementFields
from fsserverd.schema.benefit import CommandFields, LoadFields
from fsserverd.schema.problems import Kind
from fsserverd.schema.status import CacheFigures, WithQuantum

LOG_VERSION = 1

MoveFields = TypedDict("MoveFields", {"server": int, "from": str, "to": str, "distance": int})


class LoggedSettings(TypedDict, total=False):
    """`replay` writes only `root`, `lca` and `granularity`."""

    roots: list[str]
    root: str
    source: str
    budget: int
    mode: str
    lca: str
    granularity: str


class PlacementEvent(LoggedSettings, PlacementFields):
    event: Literal["placement"]
    reason: NotRequired[str]


class RequestEvent(WithQuantum):
    event: Literal["request"]
    node: str
    project: NotRequired[str | None]
    count: NotRequired[int]
    server: int
    cost: int
    total_cost: int
    total_requests: NotRequired[int]
    moves: list[MoveFields]


RenameEvent = TypedDict("RenameEvent", {"event": Literal["rename"], "from": str, "to": str})


class DeleteEvent(TypedDict):
    event: Literal["delete"]
    path: str
    moves: list[MoveFields]


class AccountEvent(CacheFigures, WithQuantum):
    event: Literal["account"]
    dropped: int
    shed: int


class CommandEvent(CommandFields):
    event: Literal["command"]


class LoadEvent(LoadFields):
    event: Literal["load"]


class ProblemEvent(TypedDict):
    event: Literal["warning", "recovered"]
    kind: Kind
    message: str
    traceback: NotRequired[str]


class OverflowEvent(TypedDict):
    event: Literal["overflow"]
    overflows: int


class SourceEvent(TypedDict):
    event: Literal["source"]
    source: str
    message: str | None


class FatalEvent(TypedDict):
    event: Literal["fatal"]
    message: str
    traceback: str


class BareEvent(TypedDict):
    event: Literal["pause", "resume", "stop", "forget"]


Event = (
    PlacementEvent
    | RequestEvent
    | RenameEvent
    | DeleteEvent
    | AccountEvent
    | CommandEvent
    | LoadEvent
    | ProblemEvent
    | OverflowEvent
    | SourceEvent
    | FatalEvent
    | BareEvent
)


def moves_as_json(moves: Iterable[Move]) -> list[MoveFields]:
    return [{"server": m.server, "from": m.source, "to": m.target, "distance": m.distance} for m in moves]


def moves_of(event: RequestEvent | DeleteEvent) -> tuple[Move, ...]:
    return tuple(Move(move["server"], move["from"], move["to"], move["distance"]) for move in event["moves"])
