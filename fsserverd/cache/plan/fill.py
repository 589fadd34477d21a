"""Filling the slots between commands, and knowing when not to.

The near runs come first and then the far ones, each only if a probe finds them cold. Two rules keep
this from going on for ever, against an indexer or against the kernel:

- A far run is loaded once for each time that it is used.
- Near runs wait until the servers have stayed put for a while, and that while doubles with what has
  been loaded in vain. An indexer moves on before it is over; a person does not.
"""

import enum
import math
from collections import deque
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from fsserverd.base import ranges
from fsserverd.cache import jobs
from fsserverd.cache.history.runs import Run, is_listing
from fsserverd.cache.jobs import Load, Loaded, Want
from fsserverd.cache.plan.burst import GAP
from fsserverd.cache.plan.probing import Probing, spread
from fsserverd.cache.plan.slots import Share, Slots

FAR = "far"
"""The place that is probed for the far runs."""
DOUBLINGS_PER_BUDGET = 4
"""The crowd benchmark judges this. One fill makes one doubling at most, and use undoes two."""
MAX_DOUBLINGS, SECONDS_TO_FORGIVE_ONE = 10, 600
"""Safety caps: the wait is four minutes at most, and a slow indexer gets one fill in ten minutes."""


class Restraint:
    """What earlier fills came to."""

    def __init__(self) -> None:
        self.unused: set[Run] = set()
        """Runs that have been loaded and not repeated since. Repeating one makes a new `Run`."""
        self._doublings = self._this_fill = self._at = 0.0

    def wait(self, now: float) -> float:
        """Seconds for which the servers must stay put before the next fill."""
        self._doublings = max(0.0, self._doublings - (now - self._at) / SECONDS_TO_FORGIVE_ONE)
        self._at = now
        return GAP * float(2**self._doublings - 1)

    def new_fill(self, known: set[Run]) -> None:
        self._this_fill = 0
        self.unused &= known

    def loaded(self, share_of_budget: float) -> None:
        more = min(DOUBLINGS_PER_BUDGET * share_of_budget, 1 - self._this_fill)
        self._this_fill += more
        self._doublings = min(MAX_DOUBLINGS, self._doublings + more)

    def used(self, share_of_budget: float) -> None:
        self._doublings = max(0.0, self._doublings - 2 * DOUBLINGS_PER_BUDGET * share_of_budget)


class Part(enum.Enum):
    NEAR = enum.auto()
    FAR = enum.auto()


class _Stage(NamedTuple):
    part: Part
    place: str
    shares: list[Share]
    not_before: float


def _late_page(want: Want) -> Want:
    """Not the very last, which the burst's own probe may just have loaded."""
    return Want(want.path, ranges.cut(jobs.in_pieces(*want)[-1].ranges, ranges.PAGE))


class Fill:
    def __init__(
        self,
        slots: Slots,
        probing: Probing,
        restraint: Restraint,
        is_warm: Callable[[Want], bool],
        parts: Collection[Part],
        *,
        cold: bool,
        far_at: float,
    ) -> None:
        """`cold` says that the last burst was, which is reason enough to probe again.

        The far runs wait until `far_at`, since the command may only have stopped to compute.
        """
        self._slots, self._probing, self._restraint, self._is_warm = slots, probing, restraint, is_warm
        self._found_cold = cold
        held = [share for share in slots.shares if share.bytes]
        near = [share for share in held if share.near]
        far = [share for share in held if not share.near and share.run not in restraint.unused]
        stages = [_Stage(Part.NEAR, near[0].run.home, near, -math.inf)] if near else []
        stages += [_Stage(Part.FAR, FAR, far, far_at)] if far else []
        self._stages = deque(stage for stage in stages if stage.part in parts)
        self._probe: Load | None = None
        self._loads: Iterator[Load] = iter(())
        self.unfinished = {stage.part for stage in self._stages}

    @property
    def wake_at(self) -> float | None:
        return self._stages[0].not_before if self._stages and not self._probe else None

    def next_job(self, now: float) -> Load | None:
        if load := next(self._loads, None):
            return load
        while self._stages and not self._probe and now >= self._stages[0].not_before:
            _, place, shares, _ = self._stages[0]
            if (self._found_cold or self._probing.is_due(place, now)) and (sample := self._sample(shares)):
                self._probe = Load(sample, probe_of=place)
                return self._probe
            self._stages.popleft()
        self.unfinished = {stage.part for stage in self._stages}
        return None

    def done(self, result: Loaded) -> None:
        if result.job is self._probe:
            self._probe, stage = None, self._stages.popleft()
            if result.cold:
                self._found_cold, self._loads = True, self._load(stage.shares)

    def _sample(self, shares: list[Share]) -> list[Want]:
        """The start of the first run, which matters most, and then a spread over all of them."""
        wants = [want for share in shares for want in self._wants(share)]
        wants = [want for want in wants if not is_listing(want.path)] or wants
        return [_late_page(want) for want in dict.fromkeys(wants[:1] + spread(wants))]

    def _load(self, shares: list[Share]) -> Iterator[Load]:
        for share in shares:
            pieces = (piece for want in self._wants(share) for piece in jobs.in_pieces(*want))
            while wants := jobs.one_job(pieces):
                yield Load(wants, guessed=not share.run.id)
            self._restraint.unused.add(share.run)

    def _wants(self, share: Share) -> Iterator[Want]:
        return (want for want in self._slots.wants(share) if not self._is_warm(want))
