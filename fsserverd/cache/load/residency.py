"""How much of some files is in the page cache, as vmtouch would say."""

from collections.abc import Iterable
from typing import NamedTuple

from fsserverd.base.paths import Identity
from fsserverd.base.ranges import whole_pages
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.lookups import look_up
from fsserverd.linux import hangs, pagecache
from fsserverd.schema.explanation import (
    PageCacheTotals,
)


class Resident(NamedTuple):
    path: str
    identity: Identity
    bytes: int
    """In whole pages."""
    resident_bytes: int | None
    """None where the kernel will not tell."""


def survey(paths: Iterable[str], loader: Loader) -> list[Resident]:
    """Nothing is read."""
    sizes = ((path, found[0], whole_pages(found[1])) for path in paths if (found := look_up(path)))
    return [
        Resident(path, who, size, _cached(path, size, loader) if size else 0) for path, who, size in sizes
    ]


def totals(files: Iterable[Resident]) -> PageCacheTotals:
    """A file with several names counts once."""
    distinct = {tuple(file.identity): file for file in files}.values()
    return {
        "files": len(distinct),
        "bytes": sum(file.bytes for file in distinct),
        "resident_bytes": sum(file.resident_bytes or 0 for file in distinct),
        "unknown_bytes": sum(file.bytes for file in distinct if file.resident_bytes is None),
    }


def _cached(path: str, size: int, loader: Loader) -> int | None:
    def look() -> int | None:
        with loader.open(path) as (fd, ours, _, _):
            return pagecache.cached_bytes(fd, ((0, size),), ours=ours)

    try:
        return hangs.guarded([path], look)
    except OSError:
        return None
