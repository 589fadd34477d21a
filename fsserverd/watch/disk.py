"""The mirror's calls on the file system. Each raises `OSError` rather than hang with a mount."""

import errno
import os
import stat
import time
from collections.abc import Collection

from fsserverd.base import paths
from fsserverd.config.scope import Scope
from fsserverd.linux import files, hangs
from fsserverd.watch.own import OwnOpens
from fsserverd.watch.source import Key, Source


class Disk:
    """What is out of scope is not there, and is not touched."""

    def __init__(
        self, source: Source, scope: Scope, own: OwnOpens, watched: Collection[Key], max_watches: int
    ) -> None:
        self._source, self._scope, self._own = source, scope, own
        self._watched, self._max_watches = watched, max_watches

    def watch(self, path: str) -> tuple[Key, tuple[int, int]]:
        """A directory's key, and its device and inode. EDQUOT is our own limit."""

        def work() -> tuple[Key, tuple[int, int]]:
            with self._locate(path) as located:
                status = os.fstat(located)
                if not stat.S_ISDIR(status.st_mode):
                    raise NotADirectoryError(errno.ENOTDIR, "not a directory")
                began, key = time.monotonic(), self._source.watch(located)
                if 0 < self._max_watches <= len(self._watched) and key not in self._watched:
                    self._source.unwatch(key, located)
                    raise OSError(errno.EDQUOT, "max_watches")
                if key not in self._watched:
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
                self._own.announce(paths.join(path, ""))
                return files.listing_of(located)

        return hangs.guarded([path], work)

    def _locate(self, path: str) -> files.Descriptor:
        if self._scope.excludes(path, is_directory=True):
            raise FileNotFoundError(errno.ENOENT, "excluded")
        return files.locate(path)
