"""A pretend disk, page cache and `/proc`, on which the real planner runs with no daemon and no clock."""

import heapq
import itertools
import math
import random

from fsserverd import KServer
from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.base.ranges import PAGE
from fsserverd.cache import jobs
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.planner import Planner
from fsserverd.cache.profiles.extents import Extent
from fsserverd.cache.profiles.history import History, Snapshot
from fsserverd.driving.slots import LazySlots
from fsserverd.schema.sightings import Look, Sighting

MIB = 1 << 20
TOP = "/top"
LOOK = 0.05


def pages_of(parts):
    return {page for offset, length in parts for page in range(offset // PAGE, (offset + length) // PAGE)}


def toolchain_of(path):
    """Each directory beside the top is one."""
    return "" if paths.within(path, TOP) else "/" + path.split("/")[1]


class Machine:
    def __init__(self, *, budget=64 * MIB, k=4, pin=False, allowed=lambda path: True, seed=0, **disk):
        """A job that has to read the disk takes its `latency`, and as long as its `bandwidth` needs."""
        self.sizes, self.cached, self.now, self.disk_read, self.cache_falls = {}, {}, 0.0, 0, 0
        self.opened_by_daemon, self.loaded, self.locked, self.moved = [], 0, 0, {}
        self.latency, self.bandwidth, self._busy_until = disk.get("latency", 0), disk.get("bandwidth"), 0
        self.engine, self.rng, self.out = KServer(k, root=TOP), random.Random(seed), []
        self.slots = None
        self.history, self.accounts, self._mappings = History(Snapshot()), Accounts(), {}
        context = Context(self.history, allowed, toolchain_of, lambda path: paths.within(path, f"{TOP}/nfs"))
        self.planner = Planner(context, self.accounts, self.engine.servers, top=TOP, budget=budget, pin=pin)
        self.check = self.on_job = lambda *_: None
        self.running, self._ids, self._timers = {}, itertools.count(1), []

    def by_project(self):
        """As under `--granularity project`, where each directory in the top is one."""
        self.slots = LazySlots(self.engine.servers)
        return self

    def kept(self, files):
        """Those that the slots keep ready."""
        return {path for path in files if self.planner.bytes_kept([path])}

    def pinned(self):
        return set(self._mappings.values())

    def commands(self):
        """The rows of `status`."""
        return self.planner.view().benefit.recent

    def make(self, directory, count, size=PAGE, kind="py"):
        """Under the top, unless it begins with a slash."""
        inside = directory if directory.startswith("/") else f"{TOP}/{directory}"
        made = [f"{inside}/f{number}.{kind}" for number in range(count)]
        self.sizes.update(dict.fromkeys(made, size))
        return made

    def project(self, name, directories=5, files=20, size=PAGE):
        """Its README, and what its command opens: half of the files, in an order of its own."""
        made = [path for n in range(directories) for path in self.make(f"{name}/lib/d{n}", files, size)]
        self.planner.marked([f"{TOP}/{name}"])
        return self.make(name, 1, kind="md"), random.Random(name).sample(made, len(made) // 2)

    def evict(self):
        self.cached.clear()

    def drop_caches(self):
        self.evict()
        self.cache_falls += 1

    def resident(self):
        return {path for path, pages in self.cached.items() if len(pages) * PAGE >= self.sizes.get(path, 1)}

    def read(self, path, parts):
        """Returns the bytes that came from the disk."""
        missing = pages_of(parts) - self.cached.setdefault(path, set())
        self.cached[path] |= missing
        self.disk_read += PAGE * len(missing)
        return PAGE * len(missing)

    def open(self, path, parts=None):
        """Another process opens and reads it. Returns the bytes that it had to wait for."""
        waited = self.read(path, parts or ranges.first(self.sizes.get(path, PAGE)))
        self._read_the_counters()
        if toolchain_of(path):
            self.planner.opened_in_toolchains(self.now, [path])
        else:
            if not is_listing(path):
                self._request(paths.parent(path))
            self.planner.opened(self.now, [path])
        return waited

    def write(self, directory):
        """Another process makes a file there."""
        (path,) = self.make(directory, 1)
        self.cached[path] = {0}
        self._request(paths.parent(path))
        self.planner.created(self.now, [path])
        self.planner.written(self.now, [path])
        return path

    def cd(self, project):
        self._request(f"{TOP}/{project}")
        self.planner.entered(self.now, f"{TOP}/{project}")

    def begin(self, name, project):
        number = next(self._ids)
        self.running[number] = Sighting(number, name, f"{TOP}/{project}".rstrip("/"), self.now)
        self.look()
        return number

    def look(self, waiting=None):
        seen = [each._replace(waiting=number == waiting) for number, each in self.running.items()]
        self.planner.seen(Look(self.now, seen))

    def exit(self, number):
        del self.running[number]
        self.look()

    def run(self, entries, name="", project="", *, parts=None, rest=5.0, pace=0.001):
        """A command reads these, seen in `/proc` if it has a name. Returns the bytes that it waited for."""
        number, waited = name and self.begin(name, project), 0
        for path in entries:
            waited += (cold := self.open(path, (parts or {}).get(path)))
            if name:
                self.look(waiting=cold and number)
            self.wait(pace)
        if name:
            self.exit(number)
        self.wait(rest)
        return waited

    def after(self, seconds, action):
        heapq.heappush(self._timers, (self.now + seconds, next(self._ids), action))

    def every(self, seconds, action):
        """In the background, from now on."""
        self.after(seconds, lambda: (action(), self.every(seconds, action)))

    def poll(self, seconds, entries, name, project):
        def once():
            number = self.begin(name, project)
            for path in entries:
                self.open(path)
            self.after(LOOK, lambda: self.exit(number))

        self.every(seconds, once)

    def wait(self, seconds):
        """Up to four jobs are out at once, and they finish in any order."""
        until, steps = self.now + seconds, 0
        while (steps := steps + 1) < 100_000:
            self._read_the_counters()
            while len(self.out) < 4 and (job := self.planner.next_job(self.now)):
                self.on_job(job)
                self.out.append((self._finishes_at(job), job))
            if ready := [each for each in self.out if each[0] <= self.now]:
                self.out.remove(chosen := self.rng.choice(ready))
                result = self._do(chosen[1])
                self._read_the_counters()
                self.planner.done(self.now, result)
                self.check()
            elif self._timers and self._timers[0][0] <= self.now:
                heapq.heappop(self._timers)[2]()
            elif self.now >= until:
                return
            else:
                wake_at = self.planner.wake_at if len(self.out) < 4 else None
                times = [at for at, *_ in self.out + self._timers[:1]]
                then = max(self.now, min(until, math.inf if wake_at is None else wake_at, *times))
                self.now, steps = then, 0 if then > self.now else steps
        raise AssertionError("the planner never rests")

    def _finishes_at(self, job):
        cold = [want for want in job.wants if not self._is_cached(want)] if isinstance(job, jobs.Load) else []
        if cold and self.bandwidth:
            seconds = sum(ranges.total(want.ranges) for want in cold) / self.bandwidth
            self._busy_until = max(self._busy_until, self.now) + seconds
            return self._busy_until + self.latency
        return self.now + self.latency * bool(cold or isinstance(job, jobs.FindSiblings | jobs.Relocate))

    def _request(self, directory):
        if self.slots:
            project = "/".join(directory.split("/")[:3])
            self.slots.served(project, self.engine.request(project).server)
        else:
            self.engine.request(directory)
        self.planner.place(self.now, self.slots.positions if self.slots else self.engine.servers)

    def _read_the_counters(self):
        self.planner.read_counters(self.now, self.disk_read, self.cache_falls)

    def _is_cached(self, want):
        return pages_of(want.ranges) <= self.cached.get(want.path, set()) or not self._exists(want.path)

    def _exists(self, path):
        return is_listing(path) or path in self.sizes

    def _do(self, job):
        before = self.disk_read
        match job:
            case jobs.Load():
                missing = [want.path for want in job.wants if not self._exists(want.path)]
                cold = [n for n, want in enumerate(job.wants, 1) if job.probe and not self._is_cached(want)]
                fetched = self._fetch(job.wants[: min(cold, default=None)])
                return jobs.Loaded(job, fetched, self.disk_read > before, missing)
            case jobs.FindSiblings(directory, kind):
                self.opened_by_daemon.append(directory)
                inside = (path for path in self.sizes if paths.parent(path) == directory)
                return jobs.Siblings(
                    job, {p: self.sizes[p] for p in inside if paths.kind_of(p) == kind}, False
                )
            case jobs.Survey():
                found = {p: ((0, hash(p)), self.sizes.get(p, PAGE)) for p in filter(self._exists, job.files)}
                return jobs.Surveyed(job, found, self.now)
            case jobs.Relocate():
                moved = {p: (self.moved[p], self.sizes[self.moved[p]]) for p in job.files if p in self.moved}
                return jobs.Relocated(
                    job, moved, [p for p in job.files if not (self._exists(p) or p in moved)]
                )
            case jobs.Measure():
                self.opened_by_daemon += job.files
                return jobs.Measured(job, {path: self._extent(path) for path in job.files})
            case jobs.Pin():
                self.locked += sum(ranges.total(want.ranges) for want in job.wants)
                self.locked -= sum(map(ranges.total, job.unlock))
                for mapping in job.unlock:
                    del self._mappings[mapping]
                made = {path: ((next(self._ids), ranges.total(parts)),) for path, parts in job.wants}
                self._mappings |= {mapping: path for path, mapping in made.items()}
                return jobs.Pinned(job, self._fetch(job.wants), made, {})

    def _fetch(self, wants):
        self.opened_by_daemon += [want.path for want in wants]
        there = [want for want in wants if self._exists(want.path)]
        fetched = [
            jobs.Fetched(want, (0, hash(want.path)), self.read(*want), read_took=self.latency or None)
            for want in there
        ]
        self.loaded += sum(file.missing for file in fetched)
        return fetched

    def _extent(self, path):
        found = ranges.joined((page * PAGE, PAGE) for page in self.cached.get(path, ()))
        return Extent((self.sizes[path], 0), found, self.now)
