"""What each server's slot holds.

1. A run belongs to the server with which its home has the deepest LCA; of several, to the last to
   arrive. If that LCA is the top, it belongs to none.
2. The budget is one pool. A slot is sure of `budget / k` for those of its runs that have been used
   since its server came. So servers that an indexer has scattered reserve next to nothing.
3. The rest goes first to the runs *near* the server that arrived last, deepest LCA first and then
   heaviest first; then to the other servers' runs; then to the heaviest runs anywhere.
4. A run that does not fit is held from its start, as far as it does. A file counts once.

Depth of the LCA is used rather than distance, since a project's own `site-packages` is more edges
away than the project next door.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.ranges import PAGE
from fsserverd.cache.history.known import History
from fsserverd.cache.history.runs import Run, is_listing
from fsserverd.cache.jobs import Want


class Server(NamedTuple):
    id: int
    path: str
    came: float = -math.inf
    """The date on which it last passed through the top."""


@dataclass(slots=True, eq=False)
class Share:
    """A run's place in the slots."""

    run: Run
    slot: int
    sure: bool
    near: bool
    needs: Sequence[int]
    files: int = 0
    bytes: int = 0
    fits_from: int = 0
    """The smallest budget that would hold it, and all that comes before it."""


class Slots:
    """Made whole and never changed, so any thread may look at one."""

    def __init__(
        self, history: History, servers: Sequence[Server], top: str, budget: int, guess: Run | None = None
    ) -> None:
        """`servers` are in order of arrival, the last to arrive first. `guess` comes after the near runs."""
        self._history = history
        self.held: dict[str, Share] = {}
        self.shares = _in_order(history, servers, top, guess)
        self.share_of = {share.run.id: share for share in self.shares}
        self._divide(budget, budget // len(servers))
        self.files: Counter[int] = Counter()
        self.bytes: Counter[int] = Counter()
        for share in self.shares:
            self.files[share.slot] += share.files
            self.bytes[share.slot] += share.bytes

    def wants(self, share: Share) -> Iterator[Want]:
        room = share.bytes
        for path, size in zip(share.run.files, share.run.sizes, strict=True) if room else ():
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
                kept[share.slot], last[share.slot] = min(sure, kept[share.slot] + sum(share.needs)), share
        all_kept, fits_from = kept.total(), 0
        for share in self.shares:
            own = kept[share.slot] if share.sure else 0
            self._take(share, free - all_kept + own)
            free -= share.bytes
            given_up = own if last.get(share.slot) is share else min(own, share.bytes)
            kept[share.slot] -= given_up
            all_kept -= given_up
            share.fits_from = fits_from = fits_from + (share.bytes or sum(share.needs))

    def _take(self, share: Share, room: int) -> None:
        room -= room % PAGE
        for path, need in zip(share.run.files, share.needs, strict=True):
            if share.bytes >= room:
                break
            if need and path not in self.held:
                self.held[path] = share
                share.bytes = min(room, share.bytes + need)
                share.files += not is_listing(path)


def _in_order(history: History, servers: Sequence[Server], top: str, guess: Run | None) -> list[Share]:
    last = servers[0]
    below: dict[str, int] = {}
    """For each directory, the place in `servers` of the last to arrive at or below it."""
    for place, server in enumerate(servers):
        for directory in paths.ancestors(server.path):
            below.setdefault(directory, place)
    ranked: list[tuple[tuple[float, ...], Share]] = []
    for run in history.present() + ([guess] if guess else []):
        lca = next(directory for directory in paths.ancestors(run.home) if directory in below)
        with_last = next(directory for directory in paths.ancestors(lca) if below[directory] == 0)
        # A longer path is a deeper one, among the ancestors of one server.
        near, owned = len(with_last) > len(top) or with_last == last.path, len(lca) > len(top)
        rank: tuple[float, ...]
        if near:
            rank = (0, run is guess, -len(with_last), -run.standing)
        elif run.is_one_walk:
            continue
        else:
            rank = (1, below[lca], -len(lca), -run.standing) if owned else (2, -run.standing)
        needs = list(map(ranges.whole_pages, run.sizes)) if run is guess else history.needs(run)
        server = servers[below[lca]]
        ranked.append((rank, Share(run, server.id, owned and run.seen > server.came, near, needs)))
    return [share for _, share in sorted(ranked, key=lambda pair: pair[0])]
