"""A project on NFS with a 4 ms round trip.

    tests/guest/run python -m benchmarks.network

The server and the client share an emulated guest, and netem delays every packet between them. The command is
Python importing 500 small modules of the project, as an ordinary user. Cold means that the mount's pages,
inodes and directory entries are dropped. The server keeps its files in memory, and Python is read back.

Emulation makes the CPU many times slower, the daemon's too. So besides the usual 4 s, a return is timed with
longer notice, and the calls that cross the network while the command runs are counted. Every cold
run and every return is followed by a warm run, with the daemon paused.
"""

import compileall
import contextlib
import os
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import median

from benchmarks.common import publish, scratch
from benchmarks.projects import TIME_TO_TYPE, paused
from fsserverd.control.child import ChildDaemon
from tests.guest import nfs

MODULES, ROUND_TRIP_MS, VERSION, ROUNDS, USER = 500, 4, "4.2", 3, 1000
BETWEEN_COMMANDS = 2
NOTICE = {"return": TIME_TO_TYPE, "return, with longer notice": 3 * TIME_TO_TYPE}


AS_USER = ("setpriv", f"--reuid={USER}", f"--regid={USER}", "--clear-groups")


class UsersDaemon(ChildDaemon):
    launcher = (*AS_USER, "env", "HOME=/home/dev", *ChildDaemon.launcher)


def make_project(top):
    names = [f"p{number // 50}.m{number}" for number in range(MODULES)]
    for name in names:
        (file := top / f"{name.replace('.', '/')}.py").parent.mkdir(parents=True, exist_ok=True)
        (file.parent / "__init__.py").touch()
        file.write_text(f"TEXT = '{os.urandom(4000).hex()}'\n")
    (top / "check.py").write_text("".join(f"import {name}\n" for name in names))
    for name in ("README.md", "pyproject.toml"):
        (top / name).write_text("# app\n")
    compileall.compile_dir(top, quiet=1)


class Project:
    def __init__(self, top):
        self._top, self.timings = top, defaultdict(list)

    def make_cold(self):
        os.sync()
        Path("/proc/sys/vm/drop_caches").write_text("3")
        subprocess.run([*AS_USER, sys.executable, "-c", "pass"], check=True)

    def run(self, arm):
        calls, began = nfs.calls_made(), time.perf_counter()
        subprocess.run([*AS_USER, sys.executable, "-B", "check.py"], cwd=self._top, check=True)
        self.timings[arm].append((time.perf_counter() - began, nfs.calls_made() - calls))

    def come_back(self, notice):
        (self._top / "README.md").read_bytes()
        time.sleep(notice)

    def scores(self):
        seconds, calls = (
            {arm: median(each[n] for each in runs) for arm, runs in self.timings.items()} for n in (0, 1)
        )
        return {
            arm: {
                "seconds": seconds[arm],
                "calls": calls[arm],
                "removed": (seconds["cold"] - seconds[arm]) / (seconds["cold"] - seconds["warm"]),
            }
            for arm in ("cold", "warm", *NOTICE)
        }


def one_round(project, state, root):
    project.make_cold()
    project.run("cold")
    project.run("warm")
    with UsersDaemon(state, [str(root)]) as daemon:
        while daemon.status()["toolchains_scanning"]:
            time.sleep(1)
        if "first" not in project.timings:
            project.make_cold()
            project.run("first"), project.run("second")
        for arm, notice in NOTICE.items():
            time.sleep(BETWEEN_COMMANDS)
            project.make_cold()
            project.come_back(notice)
            project.run(arm)
            with paused(state):
                project.run("warm")


def main():
    with scratch() as place, contextlib.ExitStack() as undo:
        for name in ("behind", "root"):
            (place / name).mkdir()
        nfs.sh(f"mount -t tmpfs none {place}/behind")
        undo.callback(nfs.sh, f"umount --lazy {place}/behind")
        make_project(place / "behind/app")
        nfs.sh(f"chown -R {USER}:{USER} {place}")
        undo.enter_context(nfs.mounted(place / "behind", place / "root", VERSION, ROUND_TRIP_MS))
        project = Project(place / "root/app")
        for _ in range(ROUNDS):
            one_round(project, place / "state", place / "root")
    settings = {"modules": MODULES, "round_trip_ms": ROUND_TRIP_MS, "nfs": VERSION, "rounds": ROUNDS}
    publish("network", settings | {"notice": NOTICE, "arms": project.scores()})


if __name__ == "__main__":
    main()
