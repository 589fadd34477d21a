"""How much of a saved set could be loaded here. Nothing is opened."""

import stat
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from fsserverd.base import ranges
from fsserverd.base.paths import is_listing
from fsserverd.cache.load.warming import Member, at_its_size
from fsserverd.linux import files, threads
from fsserverd.operations import warm
from fsserverd.operations.choosing import Chosen

ENOUGH = 0.8


class Checked(NamedTuple):
    totals: warm.Totals
    """As `warm` would report them."""
    bytes_in_the_set: int

    @property
    def share(self) -> float:
        return self.totals.bytes / self.bytes_in_the_set if self.bytes_in_the_set else 0.0


def check(chosen: Chosen) -> Checked:
    allowed = [member for member in chosen.allowed if not is_listing(member.path)]
    fitting = warm.that_fit(allowed)
    verdicts = list(threads.in_parallel(_verdict, fitting, warm.THREADS))
    count = Counter(verdicts)
    totals = warm.Totals(
        files=count["there"],
        bytes=_bytes(
            [member for member, verdict in zip(fitting, verdicts, strict=True) if verdict == "there"]
        ),
        loaded_bytes=0,
        missing=count["gone"] + count["changed"],
        changed=count["changed"],
        no_room=len(allowed) - len(fitting),
        not_answering=0,
    )
    return Checked(totals, sum(map(_bytes, chosen)))


def _verdict(member: Member) -> str:
    found = files.status(member.path)
    if not (found and stat.S_ISREG(found.st_mode) and files.is_readable(member.path)):
        return "gone"
    return "changed" if at_its_size(member, found.st_size, even_if_changed=False) is None else "there"


def _bytes(members: Sequence[Member]) -> int:
    return sum(ranges.total(member.ranges) for member in members)
