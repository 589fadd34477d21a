"""The system of `tools/make-machine`: its seven commands, and running things in it as its ordinary user."""

import argparse
import contextlib
import json
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.common import HERE, release_archive, scratch
from benchmarks.projects import QUIET

COMMANDS = {
    "pytest": ("data", "~/.cache/pypoetry/virtualenvs/data-py3.11/bin/python -m pytest -q"),
    "eslint": ("web", "node node_modules/eslint/bin/eslint.js index.mjs"),
    "go": ("api", "go test -count=1"),
    "cargo": ("cli", "touch src/main.rs; cargo build -q --offline"),
    "g++": ("engine", "g++ -fsyntax-only main.cpp"),
    "java": ("service", "java -cp /usr/share/java/guava.jar Main.java"),
    "git": ("repo", "git status"),
}
USER = 1000
ENVIRONMENT = {"HOME": "/home/dev", "PATH": "/usr/bin", "LANG": "C.UTF-8"}


def program(version, setup=""):
    """`version` is "product" or "release". `setup` is a line of Python that is run first."""
    python = f"/opt/{version}/bin/python"
    if setup:
        return shlex.join(
            [python, "-c", f"{setup}; import runpy; runpy.run_module('fsserverd', None, '__main__')"]
        )
    return f"{python} -m fsserverd"


class System:
    def __init__(self, top):
        self.top = Path(top).resolve()
        device = self.top.stat().st_dev
        self._device = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}")

    def reads(self):
        return int((self._device / "stat").read_text().split()[0])

    def bytes_read(self):
        return int((self._device / "stat").read_text().split()[2]) * 512

    def readahead_kib(self):
        return int((self._device / "queue/read_ahead_kb").read_text())

    def install(self, version):
        """On the same disk as all the rest, so that the daemon's own start is as cold."""
        venv = ["python3", "-m", "venv", "--clear", "--without-pip", f"/opt/{version}"]
        subprocess.run(["chroot", self.top, *venv], check=True)
        target = self.top / f"opt/{version}/lib/python3.11/site-packages"
        with scratch() as place:
            package = HERE.parent if version == "product" else release_archive(place)
            pip = [sys.executable, "-m", "pip", "-qq", "install", "--no-warn-conflicts"]
            subprocess.run([*pip, "--target", target, package], check=True)

    @contextlib.contextmanager
    def mounted(self):
        with contextlib.ExitStack() as undo:
            for name in ("proc", "sys", "dev"):
                subprocess.run(["mount", "--bind", f"/{name}", self.top / name], check=True)
                undo.callback(subprocess.run, ["umount", "--lazy", self.top / name])
            yield

    def before_a_program(self):
        """In its process, while that is still root's."""

    def start(self, line, **options):
        def enter():
            self.before_a_program()
            os.chroot(self.top), os.chdir(ENVIRONMENT["HOME"])
            os.setgroups([]), os.setgid(USER), os.setuid(USER)

        return subprocess.Popen(["/bin/bash", "-c", line], preexec_fn=enter, env=ENVIRONMENT, **options)

    def time(self, line):
        began = time.perf_counter()
        if self.start(line, **QUIET).wait():
            raise SystemExit(f"it failed: {line}")
        return time.perf_counter() - began

    def ask(self, version, command):
        """None if there is no daemon yet."""
        asking = self.start(f"{program(version)} {command} --json", **QUIET | {"stdout": subprocess.PIPE})
        return json.loads(asking.communicate()[0] or "null")

    def wait_until_scanned(self, options=""):
        """The product's roots and toolchains."""
        while (self.ask("product", f"status {options}") or {}).get("toolchains_scanning") is not False:
            time.sleep(0.5)

    @contextlib.contextmanager
    def running(self, line, **options):
        with self.start(line, **QUIET, **options) as process:
            try:
                yield process
                if process.poll() is not None:
                    raise SystemExit(f"it died: {line}")
            finally:
                process.terminate()

    def daemon(self, version, before=":", root="~/src", setup=""):
        return self.running(f"{before}; exec {program(version, setup)} run {root}")

    @contextlib.contextmanager
    def new_daemon(self, version, root="~/src", setup=""):
        """One with no history, once it says that it is running."""
        with self.daemon(version, "rm -rf .local/state/fsserverd", root, setup) as process:
            while process.poll() is None and (self.ask(version, "status") or {}).get("state") != "running":
                time.sleep(2)
            yield process


def parser(description, rounds):
    made = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    made.add_argument("system", help="a tree from tools/make-machine")
    made.add_argument("--rounds", type=int, default=rounds)
    made.add_argument("--installed", action="store_true", help="use what the last run installed there")
    return made
