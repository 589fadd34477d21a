"""What the daemon writes to its disk at one open a second, beside the last release.

    python -m benchmarks.writes [MINUTES]

Each daemon has a tree of 200 files in 20 directories, and default settings. It runs for an hour, and a
shorter run is not saved. Bytes are `write_bytes` of /proc/PID/io, which counts each page that is dirtied,
and leaves out the file system's own journal.
"""

import contextlib
import os
import random
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.common import install_release, publish, scratch
from benchmarks.projects import PROGRAM, QUIET, is_running
from fsserverd.control import client

DIRECTORIES, FILES_EACH = 20, 10
WORKLOADS = {
    "one file": lambda files, rng: files[0],
    "any file of 4 directories": lambda files, rng: rng.choice(files[: 4 * FILES_EACH]),
    "any file of 20 directories": lambda files, rng: rng.choice(files),
}


def written(pid):
    lines = Path(f"/proc/{pid}/io").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("write_bytes"))


def make_tree(root):
    files = [
        root / f"project/src/part{directory}/file{number}.py"
        for directory in range(DIRECTORIES)
        for number in range(FILES_EACH)
    ]
    for file in files:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(bytes(8192))
    return files


@contextlib.contextmanager
def running(program, root, state):
    with subprocess.Popen(
        [program, "run", root, "--state-dir", state, "--config", os.devnull], **QUIET
    ) as process:
        try:
            while not is_running(state):
                time.sleep(0.2)
            yield process.pid
        finally:
            process.terminate()


def main():
    minutes = float(sys.argv[1]) if sys.argv[1:] else 60
    with scratch() as place, contextlib.ExitStack() as stopping:
        arms = {}
        for version, program in {"this": PROGRAM, "release": install_release(place)}.items():
            for workload in WORKLOADS:
                home = place / f"arm{len(arms)}"
                files = make_tree(home / "root")
                pid = stopping.enter_context(running(program, home / "root", home / "state"))
                arms[workload, version] = (files, random.Random(0), pid, home / "state")
        before, began = {arm: written(pid) for arm, (_, _, pid, _) in arms.items()}, time.monotonic()
        for second in range(opens := round(60 * minutes)):
            for (workload, _), (files, rng, _, _) in arms.items():
                WORKLOADS[workload](files, rng).read_bytes()
            time.sleep(max(0, began + second + 1 - time.monotonic()))
        figures = {workload: {} for workload in WORKLOADS}
        for (workload, version), (_, _, pid, state) in arms.items():
            figures[workload][version] = (written(pid) - before[workload, version]) / 1e6
            if client.ask(state, "status")["requests"] != opens:
                raise SystemExit(f"a daemon did not see every open: {workload}, {version}")
    if sys.argv[1:]:
        print(figures)
    else:
        publish("writes", {"mb_in_an_hour": figures})


if __name__ == "__main__":
    main()
