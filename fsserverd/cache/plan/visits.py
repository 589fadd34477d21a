"""Each project's own state: whether somebody has come to it, and whether it is being filled.

News in one project never touches another's state. The only thing that they share is `Restraint`.
"""

import enum
import math
from dataclasses import dataclass, field

from fsserverd.cache.plan.fill import Fill
from fsserverd.cache.plan.probing import Reading
from fsserverd.cache.policy import POLICY


class State(enum.Enum):
    QUIET = enum.auto()
    ARRIVED = enum.auto()
    """It waits for its moment, and for a reason to think that something is cold."""
    FILLING = enum.auto()
    FILLING_AGAIN = enum.auto()
    """There has been more news since the fill began, so another may follow."""


class Happening(enum.Enum):
    NEWS = enum.auto()
    DUE = enum.auto()
    FILLED = enum.auto()
    CALLED_OFF = enum.auto()
    """No reason came, or the daemon was paused."""


TRANSITIONS = {
    (State.QUIET, Happening.NEWS): State.ARRIVED,
    (State.QUIET, Happening.CALLED_OFF): State.QUIET,
    (State.ARRIVED, Happening.NEWS): State.ARRIVED,
    (State.ARRIVED, Happening.DUE): State.FILLING,
    (State.ARRIVED, Happening.CALLED_OFF): State.QUIET,
    (State.FILLING, Happening.NEWS): State.FILLING_AGAIN,
    (State.FILLING, Happening.FILLED): State.QUIET,
    (State.FILLING, Happening.CALLED_OFF): State.QUIET,
    (State.FILLING_AGAIN, Happening.NEWS): State.FILLING_AGAIN,
    (State.FILLING_AGAIN, Happening.FILLED): State.ARRIVED,
    (State.FILLING_AGAIN, Happening.CALLED_OFF): State.QUIET,
}


@dataclass(eq=False)
class Visit:
    project: str
    state: State = State.QUIET
    heard_at: float = -math.inf
    """The last news that was heard there, and not merely owed."""
    first_news: float = -math.inf
    last_news: float = -math.inf
    person_at: float = -math.inf
    """The last news that was more than a command: a file that was opened or saved, or a shell."""
    looked: Reading | None = field(default_factory=Reading)
    """The machine as it was at the last fill. None if the project is to be probed whatever it has done."""
    fill: Fill | None = None

    @property
    def is_a_persons(self) -> bool:
        return self.person_at >= self.first_news

    def take(self, happening: Happening) -> None:
        self.state = TRANSITIONS[self.state, happening]
        if self.state in (State.QUIET, State.ARRIVED):
            self.fill = None

    def hear_news(self, now: float) -> None:
        if self.state in (State.QUIET, State.FILLING):
            self.first_news = now
        self.last_news = now
        self.take(Happening.NEWS)


class Restraint:
    """Whether filling has been paying off. It is what keeps an indexer, or the kernel, from wasting the disk.

    A fill waits until work has stayed in one place for a while. That while starts at nothing. It grows with
    the bytes that fills load, and shrinks twice as fast with those that commands then use. An indexer moves
    on before it is over, and a person does not. No single fill does more than double it, so that one large
    load for a person who then runs nothing costs them little.
    """

    def __init__(self) -> None:
        self.moved_at = -math.inf
        """When news last came from a project that had been silent."""
        self._doublings = self._this_fill = self._at = 0.0

    @property
    def wait(self) -> float:
        return POLICY.gap * float(2**self._doublings - 1)

    def time_passes(self, now: float) -> None:
        """One doubling is forgiven in the longest wait, so even a slow indexer gets few fills."""
        self._doublings = max(0.0, self._doublings - max(0.0, now - self._at) / POLICY.longest_wait)
        self._at = now

    def new_fill(self) -> None:
        self._this_fill = 0

    def loaded(self, share_of_budget: float) -> None:
        more = min(POLICY.doublings_per_budget * share_of_budget, 1 - self._this_fill)
        self._this_fill += more
        self._doublings = min(math.log2(POLICY.longest_wait / POLICY.gap), self._doublings + more)

    def used(self, share_of_budget: float) -> None:
        self._doublings = max(0.0, self._doublings - 2 * POLICY.doublings_per_budget * share_of_budget)
