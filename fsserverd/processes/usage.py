"""The files that a command's processes have mapped or hold open, and the pages that they have touched.

This finds toolchains that nobody is watching yet, and the parts of large files that are really used.
"""

import contextlib
import os
import stat
import time
from collections import defaultdict
from collections.abc import Callable, Iterable

from fsserverd.base import ranges
from fsserverd.base.ranges import READAHEAD, Ranges
from fsserverd.linux import files, proc

MAX_FILES, MAX_MAPPING = 4096, 4 << 30
"""Caps on memory: the files followed for one command, and the size of a mapping whose pages are read."""


class UsedFiles:
    """Of one command."""

    def __init__(self, age: float, adopt: Callable[[str], bool]) -> None:
        """`adopt` is shown each file once, and says whether it is the daemon's business."""
        self._began, self._adopt = time.time() - age, adopt
        self._used: dict[str, Ranges | None] = {}
        """None for a file that is passed over."""
        self._news: dict[str, Ranges] = {}

    def take_news(self) -> dict[str, Ranges]:
        news, self._news = self._news, {}
        return news

    def note(self, paths: Iterable[str]) -> None:
        for path in paths:
            self._is_followed(path)

    def look_at(self, pid: int) -> None:
        with contextlib.suppress(OSError):
            self.note(proc.files_being_read_by(pid))
            by_file = defaultdict(list)
            for mapped in proc.mappings_of(pid):
                if self._is_followed(mapped.path, mapped.inode) and mapped.length <= MAX_MAPPING:
                    by_file[mapped.path].append(mapped)
            with files.Descriptor(os.open(f"/proc/{pid}/pagemap", os.O_RDONLY)) as pagemap:
                for path, mappings in by_file.items():
                    if max(each.offset + each.length for each in mappings) > READAHEAD:
                        touched = [span for each in mappings for span in proc.touched(pagemap, each)]
                        before = self._used[path] or ()
                        if (used := ranges.joined([*before, *touched])) != before:
                            self._used[path] = self._news[path] = used

    def _is_followed(self, path: str, inode: int | None = None) -> bool:
        if path not in self._used and len(self._used) < MAX_FILES:
            found = files.status(path)
            # In a container the path may be another file's. One that the command made is no toolchain.
            is_input = found and stat.S_ISREG(found.st_mode) and inode in (None, found.st_ino)
            if (
                found
                and is_input
                and not self._began < found.st_mtime < time.time() + 1
                and self._adopt(path)
            ):
                self._used[path] = self._news[path] = ()
            else:
                self._used[path] = None
        return self._used.get(path) is not None
