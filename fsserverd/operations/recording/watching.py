"""Hearing a command's opens as the daemon does: by a watch on each directory. It needs no privilege."""

import itertools
import threading
from collections.abc import Iterator

from fsserverd.base import paths
from fsserverd.base.text import counted
from fsserverd.linux import files, hangs
from fsserverd.operations.recording.others import Others
from fsserverd.schema.sightings import Urgency
from fsserverd.watch.choice import Choice, why
from fsserverd.watch.pace import PAUSES
from fsserverd.watch.source import Key
from fsserverd.watch.tree import NO_WATCH_LEFT, NOT_THERE

CURE = "`record --strace` is exact"


class Watching:
    def __init__(self, source: Choice, pid: int) -> None:
        """`pid` is the command's."""
        self._source, self._others = source, Others(pid)
        self._directories: dict[Key, str] = {}
        self._unwatched: list[tuple[str, int]] = []
        self._entries: dict[str, bool] = {}
        """True for a directory that has been made or moved, in which nothing is heard."""
        self._has_overflowed, self._is_over = False, threading.Event()
        self._thread = threading.Thread(target=self._listen, name="watch", daemon=True)

    def visit(self, directory: str) -> None:
        def watch() -> Key:
            with files.locate(directory) as located:
                return self._source.watch(located)

        try:
            self._directories.setdefault(hangs.guarded([directory], watch), directory)
        except OSError as error:
            if error.errno not in NOT_THERE:
                self._unwatched.append((directory, error.errno or 0))

    def begin(self) -> None:
        self._others.begin()
        self._source.read()  # our own opens, and others' so far
        self._thread.start()

    def end(self) -> None:
        self._is_over.set()
        self._thread.join()
        self._read()
        self._source.close()
        self._others.end()

    def opened(self) -> Iterator[str]:
        """All that is in a new directory counts: the next run reads the bytecode that this one wrote."""
        watched = set(self._directories.values())
        for entry, is_new in self._entries.items():
            if not is_new:
                yield entry
            for directory, names in files.walk(entry, watched.__contains__) if is_new else ():
                watched.add(directory)
                yield from (paths.join(directory, name) for name in names.files)

    def warnings(self) -> Iterator[str]:
        if self._unwatched:
            (first, code), count = self._unwatched[0], counted(len(self._unwatched), "directory")
            cause = f"raise {self._source.limit_sysctl}" if code in NO_WATCH_LEFT else why(code)
            yield f"{count} could not be watched, from {first} on ({cause}), so files may be missing; {CURE}"
        if self._has_overflowed:
            yield f"the kernel's queue of events overflowed, so files may be missing; {CURE}"
        if names := self._others.at_work:
            yield f"other programs were at work ({', '.join(names)}), so their files may be in it too; {CURE}"

    def _listen(self) -> None:
        while not self._is_over.wait(PAUSES[Urgency.USUAL]):
            self._read()

    def _read(self) -> None:
        events, directories = self._source.read(), self._directories
        self._has_overflowed |= events.overflowed
        # A file that is written is often renamed into place, and then it was opened under another name.
        for key, name in itertools.chain(events.opens, events.others_opens, events.files):
            if key in directories:
                self._entries.setdefault(paths.join(directories[key], name), False)
        for key, name in events.directories:
            if key in directories:
                self._entries[paths.join(directories[key], name)] = True
