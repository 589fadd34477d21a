"""A stream: some files in order, which are probed and then loaded a job at a time. Every load is of one."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from fsserverd.base import ranges
from fsserverd.base.paths import is_listing
from fsserverd.cache import jobs, policy
from fsserverd.cache.jobs import Load, Want
from fsserverd.cache.plan.warmth import Key, Temperature

_Test = Callable[[Want], bool]
_BYTES_LIKE_A_FILE = 2 * ranges.READAHEAD
"""So many bytes take as much of a stream's window as one more file does."""


@dataclass(eq=False)
class Stream:
    key: Key | None
    """None for what is loaded with no probe."""
    wants: Callable[[], Iterable[Want]]
    """Called only once they are needed, which for most streams is never."""
    window: float = math.inf
    """How many files the evidence warrants loading, in all."""
    is_guessed: bool = False
    spent: int = 0
    jobs_out: int = 0
    has_failed: bool = False
    _pieces: deque[Want] = field(default_factory=deque)
    """The rest of the file that is being loaded."""

    @cached_property
    def waiting(self) -> deque[Want]:
        return deque(self.wants())

    @property
    def is_finished(self) -> bool:
        return "waiting" in vars(self) and not (self.waiting or self._pieces or self.jobs_out)

    def finish(self) -> None:
        self.waiting, self._pieces = deque(), deque()

    def next_job(self, temperature: Temperature, is_needed: _Test, admit: _Test, room: int) -> Load | None:
        """`is_needed` is asked of each file, and `admit` of each piece, which waits if it is refused."""
        if temperature is Temperature.COLD:
            wants = jobs.one_job(self._take(is_needed, admit, room))
        elif temperature is Temperature.UNKNOWN:
            most = int(self.window) if self.is_guessed else None
            if not (wants := _sample(list(itertools.islice(filter(is_needed, self.waiting), most)))):
                self.finish()
        else:
            return None
        self.jobs_out += bool(wants)
        return Load(wants, self.is_guessed, probe=temperature is Temperature.UNKNOWN) if wants else None

    def _take(self, is_needed: _Test, admit: _Test, room: int) -> Iterator[Want]:
        while self.spent < self.window and (self._pieces or self.waiting):
            if not self._pieces:
                if is_needed(want := self.waiting.popleft()):
                    self._pieces += jobs.in_pieces(want.path, ranges.cut(want.ranges, room))
            elif admit(self._pieces[0]):
                self.spent += _cost(self._pieces[0])
                yield self._pieces.popleft()
            else:
                return


def _cost(piece: Want) -> int:
    return 1 + ranges.total(piece.ranges) // _BYTES_LIKE_A_FILE


def _sample(wants: Sequence[Want]) -> list[Want]:
    """The last page of a few files from all along. A running program gets there last.

    Of the largest it is a few pages from all along.
    A listing would be a poor probe, since a directory can outlast all of its files in memory.
    """
    files = [want for want in wants if not is_listing(want.path)] or wants
    count = min(policy.PROBE_FILES, len(files))
    spread = [files[len(files) * (number + 1) // count - 1] for number in range(count)]
    largest = [max(files, key=lambda want: ranges.total(want.ranges))] if files else []
    return [
        _pages(want, policy.PROBE_PAGES if want in largest and not jobs.is_small(want) else 1)
        for want in dict.fromkeys([*largest, *spread, *files[:1]])
    ]


def _pages(want: Want, count: int) -> Want:
    """The last page of each of so many equal parts."""
    size = ranges.total(want.ranges)
    starts = (ranges.cut(want.ranges, ranges.whole_pages(size * (n + 1) // count)) for n in range(count))
    return Want(want.path, ranges.joined((sum(each[-1]) - ranges.PAGE, ranges.PAGE) for each in starts))
