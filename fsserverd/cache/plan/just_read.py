"""The files that are known to be warm, because a command has just read them. A probe need not open those."""

import math

from fsserverd.cache.jobs import Want, is_small
from fsserverd.cache.plan.executions import Execution
from fsserverd.cache.policy import POLICY


class JustRead:
    def __init__(self) -> None:
        self._running: set[Execution] = set()
        self._ended: dict[str, bool] = {}
        """With whether a large one may be taken as read in full."""
        self._fell_at = self._doubted_at = -math.inf

    def began(self, trail: Execution) -> None:
        self._running.add(trail)

    def ended(self, trail: Execution) -> None:
        self._running.remove(trail)
        if len(self._ended) > POLICY.run_files:
            self._ended = {}
        since_the_fall = (path for path, at in trail.files.items() if at > self._fell_at)
        self._ended |= dict.fromkeys(since_the_fall, _reads_all(trail))

    def doubt(self, now: float) -> None:
        """Anything may have been evicted, except what has been opened in the last moment."""
        self._ended, self._doubted_at = {}, now - POLICY.gap

    def cache_fell(self, now: float) -> None:
        self._fell_at = now - POLICY.lag
        self.doubt(now)

    def has(self, want: Want, but: Execution | None = None) -> bool:
        path, since = want.path, max(self._fell_at, self._doubted_at)
        others = (trail for trail in self._running if trail is not but)
        known = [_reads_all(trail) for trail in others if trail.files.get(path, since) > since]
        known += [self._ended[path]] if path in self._ended else []
        return any(known) or (bool(known) and is_small(want))


def _reads_all(trail: Execution) -> bool:
    """A cold open with no process to its name may be the only one, and read only a part of a large file."""
    return bool(trail.name) or not trail.cold
