"""Twenty projects, four times the budget, and an indexer that touches each of them in turn.

    python -m benchmarks.crowd BOX

The projects are made in BOX, and removed again. Each one's command reads 400 of its 500 files. The
cache is dropped before each of the indexer's laps, so a daemon that followed it would load four
budgets a lap. Then somebody returns to a project: once while the indexer goes on, and once after it.
"""

import itertools
import os
import random
import subprocess
import tempfile
import threading
import time
from pathlib import Path
from statistics import median

from benchmarks.common import memory_mb, publish, scratch
from benchmarks.projects import BETWEEN_COMMANDS, QUIET, TIME_TO_TYPE, Projects, drop_caches, parser

PROJECTS, FILES, USED, LAPS = 20, 500, 400, 2
BUDGET = 256 << 20
PACES = (0.5, 2.0)
"""The seconds that the indexer spends on a project."""


def make_project(home, rng):
    """Returns the files that its command reads."""
    files = [home / f"lib/part{number // 25}/{number}.bin" for number in range(FILES)]
    for file in files:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(os.urandom(4 * BUDGET // PROJECTS // USED))
    (home / "README.md").write_text(home.name)
    return rng.sample(files, USED)


def run(files):
    began = time.perf_counter()
    subprocess.run(["cksum", *files], check=True, **QUIET)
    seconds = time.perf_counter() - began
    time.sleep(BETWEEN_COMMANDS)
    return seconds


def come_back(home, files):
    drop_caches()
    (home / "README.md").read_bytes()
    time.sleep(TIME_TO_TYPE)
    return run(files)


def index(homes, pace, stop):
    for home in homes:
        (home / "README.md").read_bytes()
        if stop.wait(pace):
            break


def with_an_indexer(disk, commands, pace, rng):
    figures, stop = {}, threading.Event()
    for lap in range(LAPS):
        drop_caches()
        before = disk.bytes_read()
        index(commands, pace, stop)
        figures[f"budgets in lap {lap + 1}"] = (disk.bytes_read() - before) / BUDGET
    during, after = rng.sample(list(commands.items()), 2)
    (indexer := threading.Thread(target=index, args=(itertools.cycle(commands), pace, stop))).start()
    figures["during"] = come_back(*during)
    stop.set()
    indexer.join()
    return figures | {"after": come_back(*after)}


def main():
    given, rng = parser(__doc__).parse_args(), random.Random(0)
    with tempfile.TemporaryDirectory(dir=given.box) as top, scratch() as state:
        homes = [Path(top, f"project{number}") for number in range(PROJECTS)]
        disk, commands = Projects(top), {home: make_project(home, rng) for home in homes}
        drop_caches()
        cold, warm = map(
            median, zip(*((run(commands[home]), run(commands[home])) for home in homes[:5]), strict=True)
        )
        with disk.daemon(state, "--budget", str(BUDGET)):
            drop_caches()
            for files in commands.values():
                run(files)
        rounds, peak = {pace: [] for pace in PACES}, 0
        for _, pace in itertools.product(range(given.rounds), PACES):
            with disk.daemon(state, "--budget", str(BUDGET)) as daemon:
                rounds[pace].append(with_an_indexer(disk, commands, pace, rng))
                peak = max(peak, memory_mb(daemon.pid, "VmHWM"))
    paces = {
        pace: {key: median(one[key] for one in each) for key in each[0]} for pace, each in rounds.items()
    }
    for figures in paces.values():
        figures.update({when: (cold - figures[when]) / (cold - warm) for when in ("during", "after")})
    publish("crowd", {"rounds": given.rounds, "cold": cold, "warm": warm, "peak_mb": peak, "paces": paces})


if __name__ == "__main__":
    main()
