"""A *fill*: loading what the slots hold of some runs, before they are run.

Each place is probed first: each run's home, and each toolchain. Then the runs are loaded in their order, as
far as they lie in places that are cold.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fsserverd.base import ranges
from fsserverd.cache import jobs
from fsserverd.cache.jobs import Load, Loaded, Want
from fsserverd.cache.plan.probing import sample


class Order(NamedTuple):
    """What is to be loaded of one run."""

    run: int
    """Its id, or 0 for guesses."""
    wants: Sequence[tuple[str, Want]]
    """Each after its place."""


class Fill:
    def __init__(self, orders: Sequence[Order], *, is_restrained: bool) -> None:
        """`is_restrained` is whether what it loads counts towards the wait before later fills."""
        self.is_restrained = is_restrained
        places: dict[str, list[Want]] = defaultdict(list)
        for order in orders:
            for place, want in order.wants:
                places[place].append(want)
        self._probes = [Load(_sample(wants), probe=True, place=place) for place, wants in places.items()]
        self._loads = self._in_order(orders)
        self._unanswered, self._out, self._exhausted = len(places), 0, False
        self.probed = bool(places)
        self.has_a_failed_probe = False
        self.cold: set[str] = set()
        """Places."""
        self.loaded: Counter[int] = Counter()
        """The runs of which something had to be read, with the bytes."""

    @property
    def is_finished(self) -> bool:
        return self._exhausted and not self._out

    def next_job(self) -> Load | None:
        if self._probes:
            job: Load | None = self._probes.pop(0)
        elif self._unanswered:
            return None
        else:
            self._exhausted = (job := next(self._loads, None)) is None
        self._out += job is not None
        return job

    def done(self, result: Loaded) -> None:
        self._out -= 1
        self._unanswered -= result.job.probe
        self.has_a_failed_probe |= result.job.probe and result.failed
        if result.cold and result.job.probe:
            self.cold.add(result.job.place)
        elif result.cold:
            self.loaded[result.job.run] += bytes_read(result)

    def _in_order(self, orders: Sequence[Order]) -> Iterator[Load]:
        for run, wants in orders:
            pieces = (piece for place, want in wants if place in self.cold for piece in jobs.in_pieces(*want))
            while taken := jobs.one_job(pieces):
                yield Load(taken, guessed=not run, run=run)


def bytes_read(result: Loaded) -> int:
    """Where the kernel will not say what was missing, all of it is taken to have been."""
    return sum(
        ranges.total(each.want.ranges) if each.missing is None else each.missing for each in result.files
    )


def _sample(wants: list[Want]) -> list[Want]:
    """The first file matters most. No page is a file's very last, which a race may just have probed."""
    chosen = {want.path for want in sample(wants)}
    probed = [wants[0], *(want for want in wants[1:] if want.path in chosen)]
    return [Want(each.path, ranges.cut(jobs.in_pieces(*each)[-1].ranges, ranges.PAGE)) for each in probed]
