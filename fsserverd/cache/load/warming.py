"""Loading files because a person asked, and waiting until they are in memory."""

import contextlib
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.ranges import Ranges
from fsserverd.cache.history.runs import is_listing
from fsserverd.cache.jobs import Want
from fsserverd.cache.load.loader import Loader, fetch
from fsserverd.cache.policy import POLICY
from fsserverd.linux import hangs, pagecache


class Member(NamedTuple):
    """Of a working set: a listing, or part of a file that had this size."""

    path: str
    size: int
    ranges: Ranges


class Warmed(NamedTuple):
    bytes: int
    loaded_bytes: int
    missing: list[str]
    """Gone, or not to be opened, or changed."""
    changed: list[str]


def warm(members: Sequence[Member], loader: Loader, *, even_if_changed: bool) -> Warmed:
    """Of a file that has changed the ranges mean nothing, so at most its start is loaded."""

    def work() -> Warmed:
        totals, missing, changed, arriving = Counter[str](), [], [], []
        with contextlib.ExitStack() as closing:
            for path, size, wanted in members:
                try:
                    if is_listing(path):
                        loader.load_listing(paths.parent(path))
                        continue
                    file = closing.enter_context(loader.open(path))
                    if file.status.st_size != size:
                        if not even_if_changed:
                            changed.append(path)
                            continue
                        start = ranges.first(min(POLICY.large, file.status.st_size))
                        wanted = ranges.below(wanted, POLICY.large) and start
                    fetched = fetch(Want(path, wanted), file)
                except OSError:
                    missing.append(path)
                    continue
                totals.update(bytes=ranges.total(fetched.want.ranges), loaded=fetched.missing or 0)
                if fetched.missing != 0:
                    arriving.append((path, file.fd, fetched.want.ranges))
            missing += [path for path, fd, wanted in arriving if not _arrives(fd, wanted)]
        return Warmed(totals["bytes"], totals["loaded"], missing + changed, changed)

    return hangs.guarded((member.path for member in members), work)


def _arrives(fd: int, wanted: Ranges) -> bool:
    try:
        pagecache.wait_for(fd, wanted)
    except OSError:
        return False
    return True
