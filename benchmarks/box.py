"""Running the workloads in a tree from `tools/make-box`."""

import argparse
import contextlib
import os
import sqlite3
import time
from collections import defaultdict
from pathlib import Path
from statistics import median

from benchmarks.common import HERE
from fsserverd.measure import evict_tree, time_command

WORKLOADS = ("scipy", "pandas", "sympy", "pytest", "eslint", "datefns")
SETTLE = 0.5


class Box:
    def __init__(self, root):
        self.root = os.path.realpath(root)
        device = os.stat(self.root).st_dev
        self._stat = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")
        for name in WORKLOADS:  # whatever lies outside the tree is cached
            self.run(name)

    def bytes_read(self):
        return int(self._stat.read_text().split()[2]) * 512

    def evict(self):
        """It walks the tree and opens each file, so every arm starts with all metadata cached."""
        evict_tree(self.root)

    def run(self, name, first=None):
        """Seconds, and bytes read from the device until well after the end. `first` is timed too."""
        before = self.bytes_read()
        seconds = time_command(first) if first else 0
        seconds += time_command([HERE / "tools/workload", self.root, name])
        time.sleep(SETTLE)
        return seconds, self.bytes_read() - before

    def run_cold(self, name, daemon=None):
        if daemon:
            daemon.ask("pause")
        self.evict()
        if daemon:
            daemon.ask("resume")
        return self.run(name)

    def train(self, daemon):
        for name in WORKLOADS * 2:
            self.run_cold(name, daemon)


def copy_state(source, target):
    """What a daemon has saved, even while it runs."""
    target.mkdir()
    with (
        contextlib.closing(sqlite3.connect(source / "state.db")) as old,
        contextlib.closing(sqlite3.connect(target / "state.db")) as new,
    ):
        old.backup(new)
    return target


class Runs:
    def __init__(self):
        self._runs = defaultdict(lambda: defaultdict(list))

    def record(self, arm, workload, run):
        self._runs[arm][workload].append(run)

    def median(self, arm, workload, column=0):
        return median(run[column] for run in self._runs[arm][workload])

    def summary(self):
        """Each arm against the arms called cold and warm."""
        return {arm: {name: self._against_cold(arm, name) for name in WORKLOADS} for arm in self._runs}

    def _against_cold(self, arm, name):
        cold, warm, seconds = (self.median(each, name) for each in ("cold", "warm", arm))
        return {
            "seconds": seconds,
            "removed": (cold - seconds) / (cold - warm),
            "bytes": self.median(arm, name, 1) / self.median("cold", name, 1),
        }


def box_arguments(description, rounds=5):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("box")
    parser.add_argument("--rounds", type=int, default=rounds)
    return parser.parse_args()
