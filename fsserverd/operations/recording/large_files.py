"""Which parts of large files a command uses. They are evicted before it runs, and what comes back is that."""

import contextlib
import os
from collections.abc import Callable, Iterable, Mapping

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.cache import policy
from fsserverd.cache.jobs import Measure
from fsserverd.cache.load import lookups
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.warming import Member
from fsserverd.cache.profiles.extents import Extents
from fsserverd.linux import hangs, pagecache


class LargeFiles:
    def __init__(self, allows: Callable[[str], bool]) -> None:
        self._allows, self._loader = allows, Loader(None)
        self._written_back: set[int] = set()
        self._modified: dict[str, int] = {}
        """Of each that there was before the command."""
        self._evicted: set[str] = set()

    def evict_among(self, directory: str, names: Iterable[str]) -> None:
        def work() -> None:
            for path in (paths.join(directory, name) for name in names):
                with contextlib.suppress(OSError):
                    hangs.check(path)
                    if os.lstat(path).st_size > policy.LARGE and self._allows(path):
                        self._evict(path)

        hangs.guarded([directory], work)

    def _evict(self, path: str) -> None:
        """That may not work: on tmpfs, under gVisor, or while another program has all of it mapped."""
        with self._loader.open(path) as file:
            self._modified[path] = file.status.st_mtime_ns
            if file.status.st_dev not in self._written_back:
                self._written_back.add(file.status.st_dev)
                pagecache.write_back(paths.parent(path))
            pagecache.evict(file.fd)
            if pagecache.is_partly_missing(file.fd, file.status.st_size, ours=file.ours):
                self._evicted.add(path)

    def with_their_parts(self, found: Mapping[str, os.stat_result]) -> tuple[list[Member], list[str]]:
        """Of the files and listings that it opened. Also those whose parts are not known."""
        job = Measure(files := [path for path in found if path in self._evicted], dict.fromkeys(files, ()))
        extents = hangs.guarded(files, lambda: lookups.measure(job, self._loader)).extents
        members, unknown = [], []
        for path, status in found.items():
            size = 0 if is_listing(path) else status.st_size
            used = extents[path].ranges if path in extents and extents[path].learnt else None
            if size <= policy.LARGE:
                used = ranges.first(size)
            elif status.st_mtime_ns != self._modified.get(path) and used in (None, ranges.first(size)):
                used = ranges.first(policy.LARGE)  # it is the command's output, which it will write again
            elif used is None:
                unknown.append(path)
                used = Extents().wanted(path, size)
            members.append(Member(path, size, used or ranges.first(min(size, ranges.PAGE))))
        return members, unknown
