"""A watched tree's calls on the file system. Each raises `OSError` rather than hang with a mount."""

import errno
import os
import stat
import time
from collections.abc import Callable, Collection

from fsserverd.base import paths
from fsserverd.linux import files, hangs
from fsserverd.watch.own import OwnOpens
from fsserverd.watch.source import Key, Source


class Disk:
    """What is not allowed is not there, and is not touched."""

    def __init__(
        self,
        source: Source,
        own: OwnOpens,
        *,
        allows: Callable[[str], bool],
        has_room: Callable[[int], bool],
        lists_leaf: Callable[[str], bool] = lambda path: True,
    ) -> None:
        """`has_room` is given the number of watches. A leaf is a directory with no other in it."""
        self._source, self._own = source, own
        self._allows, self._has_room, self._lists_leaf = allows, has_room, lists_leaf
        self.unwatch = source.unwatch

    def watch(self, path: str, watched: Collection[Key]) -> tuple[Key, paths.Identity]:
        """EDQUOT is our own limit."""

        def work() -> tuple[Key, paths.Identity]:
            with self._locate(path) as located:
                status = os.fstat(located)
                if not stat.S_ISDIR(status.st_mode):
                    raise NotADirectoryError(errno.ENOTDIR, "not a directory")
                began, key = time.monotonic(), self._source.watch(located)
                if key not in watched:
                    if not self._has_room(len(watched)):
                        self._source.unwatch(key, located)
                        raise OSError(errno.EDQUOT, "max_watches")
                    self._own.watched(path, since=began)
                return key, (status.st_dev, status.st_ino)

        return hangs.guarded([path], work)

    def is_watching(self, path: str, key: Key) -> bool:
        def work() -> bool:
            with self._locate(path) as located:
                return self._source.is_watching(located, key)

        try:
            return hangs.guarded([path], work)
        except OSError:
            return False

    def listing(self, path: str) -> files.Listing:
        def work() -> files.Listing:
            with files.locate(path) as located:
                # Most file systems give a leaf two links, which spares reading it.
                if not self._lists_leaf(path) and os.fstat(located).st_nlink == 2:
                    return files.Listing([], [], [])
                with files.announced(self._own, paths.join(path, "")):
                    return files.listing_of(located)

        return hangs.guarded([path], work)

    def _locate(self, path: str) -> files.Descriptor:
        if not self._allows(path):
            raise FileNotFoundError(errno.ENOENT, "excluded")
        return files.locate(path)
