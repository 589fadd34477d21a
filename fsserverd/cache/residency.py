"""How much of some files is in the page cache, as vmtouch would say."""

from collections import Counter
from collections.abc import Iterable

from fsserverd.cache import pagecache
from fsserverd.cache.loader import Loader
from fsserverd.cache.lookups import look_up
from fsserverd.cache.ranges import whole_pages
from fsserverd.linux import hangs

FIGURES = ("files", "bytes", "resident_bytes", "unknown_bytes")


def survey(paths: Iterable[str], loader: Loader) -> dict[str, int]:
    """Nothing is read. Sizes are in whole pages, and a file with several names counts once."""
    totals, seen = Counter(dict.fromkeys(FIGURES, 0)), set()
    for path in paths:
        if (found := look_up(path)) and found[0] not in seen:
            seen.add(found[0])
            size = whole_pages(found[1])
            cached = _cached(path, size, loader) if size else 0
            totals.update(
                files=1, bytes=size, resident_bytes=cached or 0, unknown_bytes=size * (cached is None)
            )
    return dict(totals)


def _cached(path: str, size: int, loader: Loader) -> int | None:
    def look() -> int | None:
        with loader.open(path) as (fd, ours, _):
            return pagecache.cached_bytes(fd, ((0, size),), ours=ours)

    try:
        return hangs.guarded([path], look)
    except OSError:
        return None
