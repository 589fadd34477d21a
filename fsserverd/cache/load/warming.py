"""Loading files because a person asked, and waiting until they are in memory."""

import contextlib
import errno
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.base.ranges import Ranges
from fsserverd.cache import policy
from fsserverd.cache.jobs import Fetched, Want
from fsserverd.cache.load.loader import Loader, OpenFile, fetch
from fsserverd.cache.load.window import Window
from fsserverd.cache.profiles.extents import carried_over
from fsserverd.linux import hangs, pagecache
from fsserverd.linux.disks import read_by_this_thread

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


def warm(
    members: Sequence[Member], loader: Loader, *, even_if_changed: bool, window: Window | None = None
) -> Warmed:
    def work() -> Warmed:
        changed, missing, unanswered = list[str](), list[str](), list[str]()
        opened, total, loaded = list[tuple[Want, OpenFile]](), 0, 0

        @contextlib.contextmanager
        def trying(path: str) -> Iterator[None]:
            try:
                yield
            except OSError as error:
                (unanswered if error.errno == errno.ETIMEDOUT else missing).append(path)

        with contextlib.ExitStack() as closing:
            for member in members:
                with trying(path := member.path):
                    if is_listing(path):
                        loader.load_listing(paths.parent(path))
                        continue
                    file = closing.enter_context(loader.open(path))
                    if (wanted := at_its_size(member, file.status.st_size, even_if_changed)) is None:
                        changed.append(path)
                    else:
                        opened.append((Want(path, wanted), file))
            arriving = list[tuple[Fetched, OpenFile]]()
            with (window or Window()).taking(sum(ranges.total(want.ranges) for want, _ in opened)):
                for want, file in opened:
                    with trying(want.path):
                        arriving.append((fetch(want, file), file))
                for fetched, file in arriving:
                    with trying(fetched.want.path):
                        loaded += _wait_for(fetched, file)
                        total += ranges.total(fetched.want.ranges)
        return Warmed(total, loaded, missing + changed, changed, unanswered)

    return hangs.guarded((member.path for member in members), work)


def at_its_size(member: Member, size: int, even_if_changed: bool) -> Ranges | None:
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


def _wait_for(fetched: Fetched, file: OpenFile) -> int:
    """Returns the bytes that had to be read.

    Even what seems to be cached is read, since gVisor ignores advice and calls every page resident.
    """
    before = read_by_this_thread()
    pagecache.wait_for(file.fd, fetched.want.ranges)
    return fetched.missing or min(read_by_this_thread() - before, ranges.total(fetched.want.ranges))
