"""Watching the toolchains, with a kernel queue and a thread of their own.

Their opens are not requests, and nothing depends on seeing every one. So a flood of them is kept apart,
where it cannot crowd out the roots' events.

Every process opens libc. A file that is opened again and again has nothing more to teach, so the kernel is
told to keep silent about it for a moment. Meanwhile it is taken to be read by every command that runs.
"""

import contextlib
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence

from fsserverd.base import paths
from fsserverd.config.settings import Settings
from fsserverd.config.toolchains import Toolchains
from fsserverd.errors import FsserverdError
from fsserverd.linux.wake import Wake
from fsserverd.schema.sightings import Urgency
from fsserverd.schema.status import ToolchainFields
from fsserverd.watch.batch import Batch
from fsserverd.watch.choice import Choice, open_source
from fsserverd.watch.coverage import Coverage, RootsWatches
from fsserverd.watch.own import OwnOpens, OwnOpensByPlace
from fsserverd.watch.pace import PAUSES, Pace

TICK, CHECK = 1.0, 5.0
"""Seconds for which a file is silenced, unless CPU is short, and between checks of the watches."""
TOO_OFTEN, MAX_SILENCED = 8, 512
"""The opens after which a file is silenced: fewer cost less to hear than to silence."""
MAX_LINKS = 1 << 16


class ToolchainWatcher:
    """Its methods are for any thread, and other threads may look at its public attributes."""

    def __init__(
        self,
        toolchains: Toolchains,
        settings: Settings,
        own_opens: OwnOpensByPlace,
        known: Callable[[], Iterable[str]],
        urgency: Callable[[], Urgency],
        deliver: Callable[[float, Sequence[str]], None],
    ) -> None:
        """`known` gives the directories that history knows. `deliver` gets files and listings, as opened."""
        self._toolchains, self._settings, self._own_opens = toolchains, settings, own_opens
        self._known, self._urgency, self._deliver = known, urgency, deliver
        self.silenced: tuple[str, ...] = ()
        self.view: tuple[ToolchainFields, ...] = ()
        self.source_reason: str | None = None
        """Why `auto` passed over fanotify for a toolchain."""
        self.is_scanning = bool(toolchains.all)
        self._roots = RootsWatches(0, False, False)
        self._wanted: deque[str] = deque()
        self._links: deque[str] = deque(maxlen=MAX_LINKS)
        self._heard: Counter[str] = Counter()
        self._wake, self._stopping = Wake(), False
        self._thread = threading.Thread(target=self._run, name="toolchains", daemon=True)

    def offer_links(self, links: Iterable[str]) -> None:
        """Paths that may lead to a toolchain."""
        if self._toolchains.is_automatic:
            self._links.extend(links)

    def follow(self, roots: RootsWatches) -> None:
        """It begins at the first call, unless there can be no toolchains."""
        changed, self._roots = roots[1:] != self._roots[1:], roots
        if not (self._toolchains.all or self._toolchains.is_automatic):
            return
        if not self._thread.ident:
            self._thread.start()
        elif changed:
            self._wake.set()

    def want(self, directory: str) -> None:
        """A command is reading there now."""
        self._wanted.append(directory)
        self._wake.set()

    def stop(self, timeout: float) -> None:
        self._stopping = True
        self._wake.set()
        if self._thread.ident:
            self._thread.join(timeout)

    def _run(self) -> None:
        while not self._stopping:
            try:
                source = open_source(self._settings.source)
            except FsserverdError as error:
                self.view, self.is_scanning = Coverage.refused(self._toolchains, error.cause), False
                self._wake.wait(TICK)
            else:
                with contextlib.closing(source):  # which gives every watch back
                    self._watch_with(source)

    def _watch_with(self, source: Choice) -> None:
        """Returns when the roots need the watches."""
        own = self._own_opens.elsewhere = OwnOpens(source)
        coverage = Coverage(
            source, self._toolchains, own, self._settings.max_watches, self._known(), self.offer_links
        )
        pace, next_tick, next_check, self.silenced = Pace(self._toolchains.all), 0.0, 0.0, ()
        with contextlib.closing(pace):
            while not self._stopping:
                if (now := time.monotonic()) >= next_tick:
                    next_tick = now + (TICK if self._heard else CHECK)
                    if self._urgency() is not Urgency.NONE:
                        self._lift_the_silence(source)
                if now >= next_check:
                    next_check = now + CHECK
                    coverage.check()
                if not coverage.make_room(self._roots):
                    return
                while self._wanted:
                    coverage.hurry(self._wanted.popleft())
                if (self._links or coverage.has_work) and (coverage.is_hurried or now >= pace.resume_at):
                    self._follow_links(coverage)
                    looks, read = coverage.tree.looks, coverage.advance()
                    pace.worked(now, read, coverage.tree.looks - looks)
                has_work = coverage.has_work or (bool(self._links) and self._roots.are_ready)
                self.view, self.is_scanning = coverage.view(), has_work or not self._roots.are_ready
                self.source_reason = source.reason
                work_at = (now if coverage.is_hurried else pace.resume_at) if has_work else next_tick
                read_at = now + PAUSES[Urgency.LOW] if source.has_a_backlog else next_tick
                woken = self._wake.wait(min(next_tick, work_at, read_at) - time.monotonic(), source.fd)
                if woken or source.has_a_backlog:
                    self._read(source, coverage, own)
                    next_tick = min(next_tick, time.monotonic() + TICK)
                    pause = max(PAUSES[Urgency.LOW] * bool(self.silenced), PAUSES[self._urgency()])
                    time.sleep(max(0.0, min(pause, work_at - time.monotonic())))

    def _follow_links(self, coverage: Coverage) -> None:
        for _ in range(min(len(self._links), TOO_OFTEN**2) if self._roots.are_ready else 0):
            coverage.add(self._toolchains.follow(self._links.popleft()))

    def _read(self, source: Choice, coverage: Coverage, own: OwnOpens) -> None:
        batch, events, directories = Batch(time.monotonic()), source.read(), coverage.tree.by_key
        coverage.changed(events.directories, lost=events.overflowed)
        batch.opens = [(directories[key].path, name) for key, name in events.opens if key in directories]
        own.strike_from(batch)
        heard = Counter(batch.opens)
        for (key, name), count in Counter(events.others_opens).items():
            if key in directories:
                heard[directories[key].path, name] += count
        entries = []
        for (directory, name), count in heard.items():
            path = paths.join(directory, name)
            if path in self._heard or self._toolchains.allows_in_a_watched_directory(path):
                entries.append(path)
                self._heard[path] += count
                if name and self._heard[path] >= TOO_OFTEN and len(self.silenced) < MAX_SILENCED:
                    self._heard[path] = 0
                    self.silenced += (path,) * source.silence(path, True)
        if entries:
            self._deliver(batch.at, entries)

    def _lift_the_silence(self, source: Choice) -> None:
        for path in self.silenced:
            source.silence(path, False)
        self.silenced, self._heard = (), Counter()
