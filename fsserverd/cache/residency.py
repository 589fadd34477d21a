"""How much of some files is in the page cache, as vmtouch would say."""

import os
import stat
from collections import Counter
from collections.abc import Iterable

from fsserverd.cache import pagecache
from fsserverd.cache.loader import Loader
from fsserverd.linux import files

FIGURES = ("files", "bytes", "resident_bytes", "unknown_bytes")


def survey(paths: Iterable[str], loader: Loader) -> dict[str, int]:
    """Nothing is read. Sizes are in whole pages, and a file with several names counts once."""
    totals, seen = Counter(dict.fromkeys(FIGURES, 0)), set()
    for path in paths:
        try:
            with files.locate(path) as located:
                status = os.fstat(located)
                if stat.S_ISREG(status.st_mode) and (identity := (status.st_dev, status.st_ino)) not in seen:
                    seen.add(identity)
                    size = pagecache.whole_pages(status.st_size)
                    cached = _cached(path, located, size, loader) if size else 0
                    totals.update(
                        files=1, bytes=size, resident_bytes=cached or 0, unknown_bytes=size * (cached is None)
                    )
        except OSError:
            continue
    return dict(totals)


def _cached(path: str, located: int, size: int, loader: Loader) -> int | None:
    try:
        descriptor, ours = loader.open(path, located)
        with descriptor as fd:
            return pagecache.cached_bytes(fd, ((0, size),), ours=ours)
    except OSError:
        return None
