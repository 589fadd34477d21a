"""The six projects of `tools/make-day`, a command in each, and what it takes to time them cold."""

import argparse
import contextlib
import os
import re
import subprocess
import sys
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from benchmarks.common import scratch
from fsserverd.control import client
from fsserverd.errors import NoDaemonError

_ESLINT = (
    "require('eslint'); for (const _ of require('eslint/use-at-your-own-risk').builtinRules); "
    "require('webpack')({mode: 'none', entry: './x.js'})"
)
_TSC = "--noEmit --skipLibCheck --target es2020 --moduleResolution node index.ts"
COMMANDS = {
    "pandas": ("data", ".venv/bin/python -c 'import pandas, matplotlib.pyplot'"),
    "eslint": ("web", f'node -e "{_ESLINT}"'),
    "torch": ("ml", ".venv/bin/python -c 'import torch'"),
    "tsc": ("app", f"node node_modules/typescript/bin/tsc {_TSC}"),
    "cxx": ("cxx", "g++ -Iinclude -M a.cpp & g++ -Iinclude -M b.cpp; wait"),
    "git": ("repo", "git status"),
}
PROGRAM = str(Path(sys.executable).with_name("fsserverd"))
BETWEEN_COMMANDS, TIME_TO_TYPE = 0.6, 4
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def drop_caches():
    """Pages, inodes and directory entries, on the whole machine."""
    os.sync()
    Path("/proc/sys/vm/drop_caches").write_text("3")


@contextlib.contextmanager
def paused(state):
    client.ask(state, "pause")
    yield
    client.ask(state, "resume")


@dataclass
class Timing:
    seconds: float
    reads: int
    suffix: str
    """Of the project's directory."""
    warm: float | None = None
    """The seconds of a warm run soon after it. A shared machine's speed drifts."""


class Projects:
    def __init__(self, box):
        self.box = Path(box).resolve()
        device = self.box.stat().st_dev
        self._counters = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")
        self.timings = defaultdict(lambda: defaultdict(list))
        self.opened = {}
        """The files that each command opens, in order. `outside_locked` finds them."""

    def reads(self):
        return int(self._counters.read_text().split()[0])

    def readahead_kib(self):
        return int((self._counters.parent / "queue/read_ahead_kb").read_text())

    def bytes_read(self):
        return int(self._counters.read_text().split()[2]) * 512

    def wait_for_the_disk(self):
        before = None
        while before != (before := self.reads()):
            time.sleep(1)

    def run(self, name, arm=None, *, suffix="", prefix=(), then_wait=BETWEEN_COMMANDS):
        project, command = COMMANDS[name]
        reads, began = self.reads(), time.perf_counter()
        subprocess.run(
            [*prefix, "bash", "-c", command], cwd=self.box / f"{project}{suffix}", check=True, **QUIET
        )
        timing = Timing(time.perf_counter() - began, self.reads() - reads, suffix)
        if arm:
            self.timings[arm][name].append(timing)
        time.sleep(then_wait)
        return timing.seconds

    def pair_with_warm_runs(self, state=None):
        """Repeat the commands that have just been timed. The daemon on `state` is paused meanwhile."""
        with paused(state) if state else contextlib.nullcontext():
            for name, timings in (each for arm in self.timings.values() for each in arm.items()):
                for timing in timings:
                    timing.warm = timing.warm or self._warm_run(name, timing.suffix)

    def _warm_run(self, name, suffix):
        """A kernel may have reclaimed idle pages meanwhile, and a slow warm run would flatter the daemon."""
        reads, seconds = self.reads(), self.run(name, suffix=suffix, then_wait=0)
        return seconds if self.reads() == reads else self.run(name, suffix=suffix, then_wait=0)

    def run_all(self, arm=None):
        for name in COMMANDS:
            self.run(name, arm)

    def come_back(self, name, arm):
        (self.box / COMMANDS[name][0] / "README.md").read_bytes()
        time.sleep(TIME_TO_TYPE)
        self.run(name, arm)

    def time_cold(self):
        drop_caches()
        for name in COMMANDS:
            self.run(name, "cold")
            self.pair_with_warm_runs()

    def teach(self, state, arm=None):
        """History is one cold run and one warm run of each command. The first is timed as `arm`."""
        drop_caches()
        self.run_all(arm)
        self.pair_with_warm_runs(state)
        self.run_all()

    @contextlib.contextmanager
    def outside_locked(self):
        """Keep in memory what the commands use outside the box: interpreters, compilers, system libraries."""
        with scratch() as place:
            listing = place / "listing"
            for name in COMMANDS:
                self.run(
                    name, prefix=["strace", "-fyqq", "--seccomp-bpf", "-e", "openat,execve", "-o", listing]
                )
                found = re.findall(r'(?:= \d+<|execve\(")(/[^>"]*)', listing.read_text())
                self.opened[name] = list(dict.fromkeys(map(os.path.realpath, filter(os.path.isfile, found))))
            not_outside = (f"{self.box}/", "/proc/", "/sys/", "/dev/")
            outside = {
                path for each in self.opened.values() for path in each if not path.startswith(not_outside)
            }
            listing.write_text("\n".join(outside) + "\n")
            with subprocess.Popen(["vmtouch", "-ql", "-b", listing], **QUIET) as holder:
                time.sleep(3)
                try:
                    yield
                finally:
                    holder.terminate()

    @contextlib.contextmanager
    def daemon(self, state, *options, program=PROGRAM, prefix=()):
        """With default settings, once it has scanned and the disk is idle again."""
        words = [*prefix, program, "run", self.box, "--state-dir", state, "--config", os.devnull, *options]
        with subprocess.Popen(words, **QUIET) as process:
            try:
                while process.poll() is None and not is_running(state):
                    time.sleep(0.2)
                self.wait_for_the_disk()
                yield process
                if process.poll() is not None:
                    raise SystemExit(f"the daemon died: {words}")
            finally:
                process.terminate()

    def score(self, arm):
        """For each command and for all: the seconds lost, the share removed, and reads against cold."""
        ran = list(self.timings[arm])
        return {name: self._score(arm, [name]) for name in ran} | {"all": self._score(arm, ran)}

    def _total(self, arm, names, field="seconds"):
        return sum(median(getattr(each, field) for each in self.timings[arm][name]) for name in names)

    def _penalty(self, arm, name):
        return median(timing.seconds - timing.warm for timing in self.timings[arm][name])

    def _score(self, arm, names):
        left, cold = (sum(self._penalty(each, name) for name in names) for each in (arm, "cold"))
        return {
            "warm": self._total(arm, names, "warm"),
            "penalty": left,
            "removed": 1 - left / cold,
            "reads": self._total(arm, names, "reads") / self._total("cold", names, "reads"),
        }

    def ratios(self, arm, against):
        """For each command and for all: the seconds of `against`, and `arm`'s as a multiple, run by run."""
        found = {}
        for name in COMMANDS:
            pairs = zip(self.timings[arm][name], self.timings[against][name], strict=True)
            ratio = median(one.seconds / other.seconds for one, other in pairs)
            found[name] = {"seconds": self._total(against, [name]), "ratio": ratio}
        seconds = self._total(against, COMMANDS)
        ratio = sum(each["seconds"] * each["ratio"] for each in found.values()) / seconds
        return found | {"all": {"seconds": seconds, "ratio": ratio}}

    def scores(self):
        return {arm: self.score(arm) for arm in list(self.timings)}


def is_running(state):
    try:
        status = client.ask(state, "status")
        return status["state"] == "running" and not status.get("toolchains_scanning")
    except NoDaemonError:
        return False


def parser(description, rounds=3):
    made = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    made.add_argument("box", help="a tree from tools/make-day, on tools/slow-disk")
    made.add_argument("--rounds", type=int, default=rounds)
    return made
