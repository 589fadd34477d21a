"""Every step of requests, kept as numbers, since there may be millions."""

import math
from array import array
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsserverd.analysis.steps import Requests

Origin = tuple[str, str | None, str | None]
"""A step's node, project and program."""


class Columns(NamedTuple):
    origins: list[Origin]
    origin: NDArray[np.intp]
    """For each step, a place in `origins`."""
    time: NDArray[np.float64]
    """NaN where there is none."""
    requests: NDArray[np.float64]
    cost: NDArray[np.float64]


class Rows:
    def __init__(self) -> None:
        self._origins: dict[Origin, int] = {}
        self._numbers = array("d")

    def add(self, step: Requests, cost: int) -> None:
        node, repeats, time, _, project, program = step
        origin = self._origins.setdefault((node, project, program), len(self._origins))
        self._numbers.fromlist([origin, math.nan if time is None else time, repeats, cost])

    def columns(self) -> Columns:
        origin, time, requests, cost = np.asarray(self._numbers).reshape(-1, 4).T
        return Columns(list(self._origins), origin.astype(np.intp), time, requests, cost)
