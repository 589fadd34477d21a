"""A pretend disk and page cache, on which the real planner runs with no daemon and no clock."""

import random

from fsserverd import KServer
from fsserverd.base import paths, ranges
from fsserverd.base.ranges import PAGE
from fsserverd.cache import jobs
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.history.extents import Extent
from fsserverd.cache.history.known import History, Memory
from fsserverd.cache.history.runs import is_listing
from fsserverd.cache.plan.guess import kind_of
from fsserverd.cache.plan.planner import Planner

MIB = 1 << 20
TOP = "/top"


def pages_of(parts):
    return {page for offset, length in parts for page in range(offset // PAGE, (offset + length) // PAGE)}


class Machine:
    def __init__(self, *, budget=64 * MIB, k=4, pin=False, allowed=lambda path: True, seed=0):
        self.sizes, self.cached, self.now, self.disk_read = {}, {}, 0.0, 0
        self.opened_by_daemon, self.loaded, self.locked = [], 0, 0
        self.engine, self.rng, self.out = KServer(k, root=TOP), random.Random(seed), []
        self.planner = Planner(
            History(Memory()),
            Accounts(),
            self.engine.servers,
            top=TOP,
            budget=budget,
            pin=pin,
            allowed=allowed,
        )
        self.check = lambda: None

    def make(self, directory, count, size=PAGE, kind="py"):
        made = [f"{TOP}/{directory}/f{number}.{kind}" for number in range(count)]
        self.sizes.update(dict.fromkeys(made, size))
        return made

    def evict(self):
        self.cached.clear()

    def resident(self):
        return {path for path, pages in self.cached.items() if len(pages) * PAGE >= self.sizes.get(path, 1)}

    def read(self, path, parts):
        """Returns the bytes that came from the disk."""
        missing = pages_of(parts) - self.cached.setdefault(path, set())
        self.cached[path] |= missing
        self.disk_read += PAGE * len(missing)
        return PAGE * len(missing)

    def run(self, entries, *, parts=None, rest=5.0):
        """A command opens and reads these. Returns the bytes that it had to wait for."""
        waited = 0
        for path in entries:
            waited += self.read(path, (parts or {}).get(path) or ranges.first(self.sizes.get(path, PAGE)))
            self.planner.disk_read(self.now, self.disk_read)
            if is_listing(path):
                self.planner.opened(self.now, [], [paths.parent(path)])
            else:
                self.engine.request(paths.parent(path))
                self.planner.place(self.engine.servers, path)
                self.planner.opened(self.now, [path])
            self.wait(0.001)
        self.wait(rest)
        return waited

    def wait(self, seconds):
        """Up to four jobs are out at once, and they finish in any order."""
        until = self.now + seconds
        for _ in range(100_000):
            self.planner.disk_read(self.now, self.disk_read)
            while len(self.out) < 4 and (job := self.planner.next_job(self.now)):
                self.out.append(job)
            if self.out:
                self.planner.done(self.now, self._do(self.out.pop(self.rng.randrange(len(self.out)))))
                self.check()
            elif self.now >= until:
                return
            else:
                wake_at = self.planner.wake_at
                self.now = until if wake_at is None else min(until, max(self.now, wake_at))
        raise AssertionError("the planner never rests")

    def _do(self, job):
        before = self.disk_read
        match job:
            case jobs.Load():
                return jobs.Loaded(job, self._fetch(job.wants), self.disk_read > before)
            case jobs.FindSiblings(directory, kind):
                self.opened_by_daemon.append(directory)
                inside = (path for path in self.sizes if paths.parent(path) == directory)
                return jobs.Siblings(job, {p: self.sizes[p] for p in inside if kind_of(p) == kind}, False)
            case jobs.Survey():
                found = {path: ((0, hash(path)), self.sizes.get(path, PAGE)) for path in job.files}
                counts = {d: sum(paths.parent(path) == d for path in self.sizes) for d in job.count_in}
                return jobs.Surveyed(job, found, counts, self.now)
            case jobs.Measure():
                self.opened_by_daemon += job.files
                return jobs.Measured(job, {path: self._extent(path) for path in job.files})
            case jobs.Pin():
                self.locked += sum(ranges.total(want.ranges) for want in job.wants)
                self.locked -= sum(map(ranges.total, job.unlock))
                return jobs.Pinned(job, self._fetch(job.wants), dict(job.wants), {})

    def _fetch(self, wants):
        self.opened_by_daemon += [want.path for want in wants]
        fetched = [jobs.Fetched(want, (0, hash(want.path)), self.read(*want)) for want in wants]
        self.loaded += sum(file.missing for file in fetched)
        return fetched

    def _extent(self, path):
        found = ranges.joined((page * PAGE, PAGE) for page in self.cached.get(path, ()))
        return Extent((self.sizes[path], 0), found, self.now)
