"""Loading files because a person asked, and waiting until they are in memory."""

import contextlib
import errno
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.base.ranges import Ranges
from fsserverd.cache import policy
from fsserverd.cache.jobs import Want
from fsserverd.cache.load.loader import Loader, fetch
from fsserverd.cache.profiles.extents import carried_over
from fsserverd.linux import hangs, pagecache

_PATH_MAX = 4096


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
    unanswered: Sequence[str] = ()
    """On a mount that has hung."""


def warm(members: Sequence[Member], loader: Loader, *, even_if_changed: bool) -> Warmed:
    def work() -> Warmed:
        totals, changed, arriving = Counter[str](), [], []
        missing, unanswered = list[str](), list[str]()
        with contextlib.ExitStack() as closing:
            for member in members:
                try:
                    if is_listing(path := member.path):
                        loader.load_listing(paths.parent(path))
                        continue
                    file = closing.enter_context(loader.open(path))
                    if (wanted := _at_its_size(member, file.status.st_size, even_if_changed)) is None:
                        changed.append(path)
                        continue
                    fetched = fetch(Want(path, wanted), file)
                except OSError as error:
                    (unanswered if error.errno == errno.ETIMEDOUT else missing).append(path)
                    continue
                totals.update(bytes=ranges.total(fetched.want.ranges), loaded=fetched.missing or 0)
                if fetched.missing != 0:
                    arriving.append((path, file.fd, fetched.want.ranges))
            missing += [path for path, fd, wanted in arriving if not _arrives(fd, wanted)]
        return Warmed(totals["bytes"], totals["loaded"], missing + changed, changed, unanswered)

    return hangs.guarded((member.path for member in members), work)


def _at_its_size(member: Member, size: int, even_if_changed: bool) -> Ranges | None:
    """What to load of a file that has this size now.

    What a compiler makes often holds its own path, as a `.pyc` does. So in another checkout the same file
    differs in size, by less than a path's length. A file that has changed more may be another one.
    """
    if abs(size - member.size) < _PATH_MAX:
        reaches_the_end = member.ranges and sum(member.ranges[-1]) >= member.size
        more = [(sum(member.ranges[-1]), ranges.whole_pages(_PATH_MAX))] if reaches_the_end else []
        return ranges.joined([*member.ranges, *more])
    if not even_if_changed:
        return None
    start = ranges.below(member.ranges, policy.LARGE) and ranges.first(min(policy.LARGE, size))
    return carried_over(member.ranges, member.size, size) or start


def _arrives(fd: int, wanted: Ranges) -> bool:
    try:
        pagecache.wait_for(fd, wanted)
    except OSError:
        return False
    return True
