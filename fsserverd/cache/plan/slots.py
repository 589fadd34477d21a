"""What each server's slot holds.

1. A run belongs to the server with which its home has the deepest LCA; of several, to the last to
   arrive. If that LCA is the top, it belongs to none, unless the top is its project.
2. The budget is one pool. A slot is sure of `budget / k` for those of its runs that have been used
   since its server came. So servers that an indexer has scattered reserve next to nothing.
3. The rest goes first to the runs *near* the server that arrived last; then to the other servers' runs;
   then to the runs anywhere. In each of these, habits come before one-offs, then the deepest LCA first,
   and then what would save the most for each byte.
4. A run that would save too little is not held. One that does not fit is held from its start, as far as it
   does. A file counts once.

Depth of the LCA is used rather than distance, since a project's own `site-packages` is more edges
away than the project next door.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.base.ranges import PAGE
from fsserverd.cache.jobs import Want
from fsserverd.cache.policy import POLICY
from fsserverd.cache.profiles.history import History, Needs
from fsserverd.cache.profiles.profile import Profile


class Server(NamedTuple):
    id: int
    path: str
    came: float = -math.inf
    """The date on which it last passed through the top."""


@dataclass(slots=True, eq=False)
class Share:
    """A run's place in the slots."""

    run: Profile
    slot: int
    sure: bool
    needs: Needs
    files: int = 0
    bytes: int = 0
    fits_from: int = 0
    """The smallest budget that would hold it, and all that comes before it."""


class Slots:
    """Its counts are made whole and never changed, so any thread may look at them."""

    def __init__(self, history: History, shares: list[Share], budget: int, k: int) -> None:
        self._history, self.shares, self._budget = history, shares, budget
        self.held: dict[str, Share] = {}
        self.share_of = {share.run.id: share for share in shares}
        self._divide(budget, budget // k)
        self.files: Counter[int] = Counter()
        self.bytes: Counter[int] = Counter()
        for share in shares:
            self.files[share.slot] += share.files
            self.bytes[share.slot] += share.bytes

    def can_stay(self, shares: list[Share], budget: int) -> bool:
        """Whether dividing the budget again would change nothing. If so it takes the runs as they are now."""
        if budget != self._budget or len(shares) != len(self.shares):
            return False
        pairs = list(zip(self.shares, shares, strict=True))
        if any(a.needs is not b.needs or (a.slot, a.sure) != (b.slot, b.sure) for a, b in pairs):
            return False
        for old, new in pairs:
            old.run = new.run
        return True

    def wants(self, share: Share) -> Iterator[Want]:
        room = share.bytes
        for path, size in zip(share.needs.files, share.needs.sizes, strict=True) if room else ():
            if self.held.get(path) is share:
                wanted = ranges.cut(self._history.extents.wanted(path, size), room)
                room -= ranges.total(wanted)
                if wanted:
                    yield Want(path, wanted)

    def _divide(self, free: int, sure: int) -> None:
        kept: Counter[int] = Counter()
        last = {}
        for share in self.shares:
            if share.sure:
                kept[share.slot], last[share.slot] = min(sure, kept[share.slot] + share.needs.total), share
        all_kept, fits_from = kept.total(), 0
        for share in self.shares:
            own = kept[share.slot] if share.sure else 0
            self._take(share, free - all_kept + own)
            free -= share.bytes
            given_up = own if last.get(share.slot) is share else min(own, share.bytes)
            kept[share.slot] -= given_up
            all_kept -= given_up
            share.fits_from = fits_from = fits_from + (share.bytes or share.needs.total)

    def _take(self, share: Share, room: int) -> None:
        room -= room % PAGE
        for path, need in zip(share.needs.files, share.needs.bytes, strict=True):
            if share.bytes >= room:
                break
            if need and path not in self.held:
                self.held[path] = share
                share.bytes = min(room, share.bytes + need)
                share.files += not is_listing(path)


def in_order(
    history: History, servers: Sequence[Server], top: str, guess: Profile | None = None
) -> list[Share]:
    """`servers` are in order of arrival, the last to arrive first. `guess` comes after the near runs."""
    last = servers[0]
    below: dict[str, int] = {}
    """For each directory, the place in `servers` of the last to arrive at or below it."""
    for place, server in enumerate(servers):
        for directory in paths.ancestors(server.path):
            below.setdefault(directory, place)
    ranked: list[tuple[tuple[float, ...], Share]] = []
    for run in history.present() + ([guess] if guess else []):
        if (worth := 0 if run is guess else history.worth(run)) < POLICY.worth and run is not guess:
            continue
        lca = next(directory for directory in paths.ancestors(run.home) if directory in below)
        with_last = next(directory for directory in paths.ancestors(lca) if below[directory] == 0)
        # A longer path is a deeper one, among the ancestors of one server.
        owned = len(lca) > len(top) or run.project == top
        near = len(with_last) > len(top) or with_last == last.path or run.project == top
        if run.is_one_sweep or (run.is_one_walk and not near):
            continue
        rank: tuple[float, ...]
        if near:
            # A run lies no deeper than its project, wherever in that its files are.
            depth = len(paths.common(with_last, run.project) if run.project else with_last)
            rank = (0, run is guess, not run.is_habit, -depth, -worth)
        else:
            rank = (
                (1, below[lca], not run.is_habit, -len(lca), -worth)
                if owned
                else (2, not run.is_habit, -worth)
            )
        needs = Needs.of(run.likely(), history.extents) if run is guess else history.needs(run)
        server = servers[below[lca]]
        ranked.append((rank, Share(run, server.id, owned and run.seen > server.came, needs)))
    return [share for _, share in sorted(ranked, key=lambda pair: pair[0])]
