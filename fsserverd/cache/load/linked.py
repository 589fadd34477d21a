"""Finding the files to which a command has made hard links. Making or removing one sets the inode's ctime."""

import contextlib
import os
import time
from collections.abc import Iterable, Iterator

from fsserverd.base import paths
from fsserverd.cache.load.loader import Loader


def linked_since(began: float, directories: Iterable[str], loader: Loader) -> dict[str, os.stat_result]:
    """`began` is by `time.monotonic`. If their atimes tell, only those that were read as well.

    They do under `relatime`, since the first read after a change of ctime sets the atime.
    """
    since = time.time() - (time.monotonic() - began)
    linked = dict(each for directory in directories for each in _linked_in(directory, since, loader))
    return {path: status for path, status in linked.items() if status.st_atime > since} or linked


def _linked_in(directory: str, since: float, loader: Loader) -> Iterator[tuple[str, os.stat_result]]:
    """A directory is linked whole, so one file that was not ends the look."""
    with contextlib.suppress(OSError), loader.entries(directory) as entries:
        for entry in entries:
            if entry.is_file(follow_symlinks=False):
                status = entry.stat(follow_symlinks=False)
                if status.st_ctime <= max(since, status.st_mtime):
                    return
                yield paths.join(directory, entry.name), status
