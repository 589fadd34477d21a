"""Telling a person's doings from a program's routine, by how often the same thing has happened lately."""

import enum
import math
from collections.abc import Iterable

from fsserverd.cache.policy import POLICY


class Novelty(enum.IntEnum):
    ROUTINE = 0
    """Such as a log that is written, or a repository that is polled. It is no arrival."""
    FAMILIAR = 1
    NEW = 2


class Arrivals:
    def __init__(self) -> None:
        self._counts: dict[str, tuple[float, float]] = {}
        """For each thing, how many times it has happened, earlier times counting for less, and when."""
        self._made: dict[str, float] = {}

    def __contains__(self, thing: str) -> bool:
        return thing in self._counts

    def made(self, now: float, files: Iterable[str]) -> None:
        still_new = {path: at for path, at in self._made.items() if self.is_just_made(now, path)}
        self._made = still_new | dict.fromkeys(files, now)

    def is_just_made(self, now: float, path: str) -> bool:
        """Whoever opens it is writing it, or taking delivery. That says nothing of future reads."""
        return now < self._made.get(path, -math.inf) + POLICY.gap

    def happened(self, now: float, thing: str) -> Novelty:
        """`thing` is a file that was opened, a directory that was entered, or a command."""
        count, at = self._counts.get(thing, (0.0, -math.inf))
        if now >= at + POLICY.gap:
            count = 1 + count * 0.5 ** ((now - at) / POLICY.lately) if count else 1
            self._counts[thing] = count, now
            if len(self._counts) > POLICY.run_files:  # a sweep must not make us forget the pollers
                ranked = sorted(self._counts.items(), key=lambda each: each[1])
                self._counts = dict(ranked[-POLICY.table :])
        if count > POLICY.routine:
            return Novelty.ROUTINE
        return Novelty.NEW if now >= at + POLICY.lately else Novelty.FAMILIAR
