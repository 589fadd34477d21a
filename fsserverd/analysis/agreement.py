"""Serving the same steps with each LCA, to see whether they make the same moves."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import TypedDict

from fsserverd.analysis.player import Player
from fsserverd.analysis.steps import Requests, Step
from fsserverd.log.events import MoveFields, moves_as_json


class Difference(TypedDict):
    request: int
    """Its number, from 1."""
    node: str
    moves: dict[str, list[MoveFields]]


class AgreementFields(TypedDict):
    agree: bool
    moves: int
    """Those of the first player."""
    costs: dict[str, int]
    first_difference: Difference | None


def compare(
    steps: Iterable[Step], players: Mapping[str, Player], progress: Callable[[str], None]
) -> AgreementFields:
    """After one difference the servers stand apart, so only the first is of interest."""
    copies = zip(players.values(), itertools.tee(steps, len(players)), strict=True)
    requests = moves = 0
    first: Difference | None = None
    for played in zip(*(player.play(copy, progress) for player, copy in copies), strict=True):
        step, served = played[0][0], [each for _, each in played if each]
        if type(step) is Requests:
            if not first and len(set(served)) > 1:
                made = {name: moves_as_json(each.moves) for name, each in zip(players, served, strict=True)}
                first = {"request": requests + 1, "node": step.node, "moves": made}
            requests, moves = requests + step.repeats, moves + len(served[0].moves)
    costs = {name: player.engine.cost for name, player in players.items()}
    return {"agree": not first, "moves": moves, "costs": costs, "first_difference": first}
