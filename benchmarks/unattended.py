"""An hour of background activity with nobody at the desk.

    python -m benchmarks.unattended [MINUTES]

Needs root. The daemon is taught four projects, which together need most of its budget. Then a log grows in a
fifth project and in one of the four, new files come and go, and git is polled in two repositories. Memory is
taken to be tight, so all of the four projects' files are evicted every minute. The whole cache is dropped
whenever it has stood for two minutes, as WSL does. At the end, the person comes back to each project in turn.

Run it alone: what other programs open in toolchains can be taken for a poller's doing, and is then loaded.
"""

import contextlib
import os
import re
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.common import daemon, publish, scratch
from benchmarks.projects import TIME_TO_TYPE, drop_caches
from tests.pages import Pages

PROJECTS, FILES, SIZE, BUDGET = ("app", "b", "c", "d"), 100, 64 << 10, 32 << 20
NOISES = (
    ("server", "while echo >>dev.log; do sleep 0.2; done"),
    ("app", "while echo >>dev.log; do sleep 0.5; done"),
    ("server", "n=0; while n=$((n + 1)); do echo >$n.tmp; cat $n.tmp; rm $n.tmp; sleep 0.5; done"),
    ("server", "while git status; do sleep 1; done"),
    ("b", "while git status; do sleep 5; done"),
)


class Desk:
    def __init__(self, place, closing):
        self._root, self._closing = place / "root", closing
        self.files = {name: self._make(self._root / name) for name in (*PROJECTS, "server")}
        readmes = [self._root / name / "README.md" for name in PROJECTS]
        self.pages = Pages([*readmes, *(file for name in PROJECTS for file in self.files[name])])
        closing.callback(self.pages.close)
        self._daemon = closing.enter_context(daemon(place / "state", self._root, "--budget", str(BUDGET)))

    def _make(self, project):
        files = [project / f"lib/{number // 10}/{number}.txt" for number in range(FILES)]
        for file in files:
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(os.urandom(SIZE))
        (project / "README.md").write_text("A project.\n")
        (project / ".gitignore").write_text("lib/\n")
        (project / "check.sh").write_text('sleep 0.2; cat "$@" >/dev/null; sleep 0.2\n')
        subprocess.run(["git", "init", "-q", project], check=True)
        return files

    def check(self, name):
        subprocess.run(["sh", "check.sh", *self.files[name]], cwd=self._root / name, check=True)
        time.sleep(1)

    def make_noise(self):
        for name, line in NOISES:
            noise = subprocess.Popen(["sh", "-c", line], cwd=self._root / name, stdout=subprocess.DEVNULL)
            self._closing.enter_context(noise)
            self._closing.callback(noise.terminate)

    def figure(self, name):
        status = self._daemon.status()
        return (status | status["cache"])[name]

    def share_loaded_on_returns(self):
        loaded = 0
        for name in PROJECTS:
            self.pages.evict()
            (self._root / name / "README.md").read_bytes()
            time.sleep(TIME_TO_TYPE)
            loaded += len(self.pages.loaded().intersection(self.files[name]))
            self.check(name)
        return loaded / (FILES * len(PROJECTS))


def drops():
    return int(re.search(r"drop_pagecache (\d+)", Path("/proc/vmstat").read_text())[1])


def main():
    minutes = int(sys.argv[1]) if sys.argv[1:] else 60
    with scratch() as place, contextlib.ExitStack() as closing:
        desk = Desk(place, closing)
        for name in PROJECTS * 2:
            desk.check(name)
        figures = {"minutes": minutes, "returns_before": desk.share_loaded_on_returns()}
        time.sleep(10)
        before = desk.figure("loaded_bytes")
        desk.make_noise()
        counts = [drops()]
        for _ in range(minutes):
            time.sleep(60)
            desk.pages.evict()
            if counts[-2:-1] == [drops()]:  # none since two minutes ago
                drop_caches()
            counts.append(drops())
        figures["drops"] = counts[-1] - counts[0]
        figures["budgets_loaded"] = (desk.figure("loaded_bytes") - before) / BUDGET
        figures |= {"requests": desk.figure("requests"), "returns_after": desk.share_loaded_on_returns()}
    publish("unattended", figures)


if __name__ == "__main__":
    main()
