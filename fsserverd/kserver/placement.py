"""Where an engine's servers are, and all else that it needs to carry on. The state and the log hold this."""

from collections.abc import Callable
from typing import NamedTuple, NotRequired, TypedDict

from fsserverd.kserver.policies import POLICIES, PolicyName


class PlacementFields(TypedDict):
    k: NotRequired[int]
    policy: PolicyName
    servers: list[str]
    virtual: NotRequired[list[str]]
    recency: NotRequired[list[int]]
    total_requests: int
    total_cost: int


class Placement(NamedTuple):
    policy: PolicyName
    servers: tuple[str, ...]
    requests: int = 0
    cost: int = 0
    virtual: tuple[str, ...] = ()
    """Where the eager servers are, under lazy double coverage."""
    recency: tuple[int, ...] = ()
    """The ids from the least recently used on, under that policy."""

    @property
    def k(self) -> int:
        return len(self.servers)

    def as_json(self) -> PlacementFields:
        fields: PlacementFields = {
            "k": self.k,
            "policy": self.policy,
            "servers": list(self.servers),
            "total_requests": self.requests,
            "total_cost": self.cost,
        }
        if self.virtual:
            fields["virtual"] = list(self.virtual)
        if self.recency:
            fields["recency"] = list(self.recency)
        return fields

    @classmethod
    def of(cls, fields: PlacementFields) -> "Placement":
        """Fields that come from a file must pass `is_placement` first."""
        return cls(
            fields["policy"],
            tuple(fields["servers"]),
            fields["total_requests"],
            fields["total_cost"],
            tuple(fields.get("virtual", ())),
            tuple(fields.get("recency", ())),
        )


def is_placement(
    value: object, is_path: Callable[[object], bool], is_count: Callable[[object], bool]
) -> bool:
    match value:
        case {
            "policy": str(policy),
            "servers": [_, *_] as servers,
            "total_requests": requests,
            "total_cost": cost,
        }:
            assert isinstance(value, dict)
            virtual, recency = value.get("virtual", []), value.get("recency", [])
            return (
                policy in POLICIES
                and isinstance(virtual, list)
                and isinstance(recency, list)
                and all(map(is_path, [*servers, *virtual]))
                and all(map(is_count, [requests, cost, *recency]))
            )
    return False
