"""Keeping the locked files equal to what the slots hold, for `--mode pin`.

One job is out at a time, and it unlocks before it locks, so the budget is never exceeded.
"""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.base.ranges import Ranges
from fsserverd.cache import policy
from fsserverd.cache.jobs import Pin, Pinned, Want


class _Locked(NamedTuple):
    ranges: Ranges
    mappings: Ranges


class Pinning:
    def __init__(self) -> None:
        self.bytes = 0
        self.refusals: dict[str, str] = {}
        """Why each wanted file was refused. It is tried again only once something has been unlocked."""
        self._locked: dict[str, _Locked] = {}
        self._waiting: dict[str, Ranges] = {}
        self._unwanted: list[Ranges] = []
        self._busy = False

    def holds(self, path: str) -> bool:
        return path in self._locked

    def follow(self, wants: Iterable[Want]) -> None:
        wanted = {path: parts for path, parts in wants if not is_listing(path)}
        stale = [path for path, locked in self._locked.items() if wanted.get(path) != locked.ranges]
        self.release(stale)
        self.refusals = {path: why for path, why in self.refusals.items() if path in wanted and not stale}
        settled = self._locked.keys() | self.refusals.keys()
        self._waiting = {path: parts for path, parts in wanted.items() if path not in settled}

    def release(self, files: Iterable[str] | None) -> None:
        """None means all."""
        for path in [*self._locked, *self._waiting] if files is None else files:
            self._waiting.pop(path, None)
            if locked := self._locked.pop(path, None):
                self._unwanted.append(locked.mappings)

    def removed(self, directories: Iterable[str]) -> None:
        inside = tuple(paths.join(directory, "") for directory in directories)
        self.release([path for path in (*self._locked, *self._waiting) if path.startswith(inside)])

    def renamed(self, old: str, new: str) -> None:
        self.removed([new])
        self._locked = {paths.renamed(path, old, new): locked for path, locked in self._locked.items()}
        self._waiting = {paths.renamed(path, old, new): parts for path, parts in self._waiting.items()}

    def next_job(self, *, may_lock: bool) -> Pin | None:
        if self._busy or not (self._unwanted or (may_lock and self._waiting)):
            return None
        wants = itertools.islice(self._waiting.items(), policy.JOB_FILES if may_lock else 0)
        job, self._unwanted, self._busy = Pin(self._unwanted, [Want(*want) for want in wants]), [], True
        return job

    def done(self, result: Pinned) -> None:
        self._busy = False
        self.bytes += sum(map(ranges.total, result.mappings.values())) - sum(
            map(ranges.total, result.job.unlock)
        )
        for path, parts in result.job.wants:
            mappings = result.mappings.get(path)
            if self._waiting.get(path) != parts:  # it was written, or left the slots, in the meantime
                self._unwanted += [mappings] if mappings else []
                continue
            del self._waiting[path]
            if mappings:
                self._locked[path] = _Locked(parts, mappings)
            elif path in result.refusals:
                self.refusals[path] = result.refusals[path]
