"""`fsserverd analyze` on a million accesses at k = 8, exact optimum included.

    python -m benchmarks.analysis

"Commands" is the four real traces, run in random order in 50 copies of their tree. "Scattered" is
the hard case: every access is to a random one of 10,000 directories, so none repeats the last.
The first release takes turns with this checkout on the million.
"""

import itertools
import json
import os
import random
import subprocess
import sys
import time
from statistics import median

from benchmarks.common import TRACES, install_release, publish, scratch

ROUNDS = 3
THIS = [sys.executable, "-m", "fsserverd"]


def commands(rng):
    traces = [file.read_text().splitlines() for file in sorted(TRACES.glob("*.txt"))]
    while True:
        copy = rng.randrange(50)
        yield from (f"/home/dev/p{copy}{path}" for path in rng.choice(traces))


def scattered(rng):
    while True:
        yield f"/a{rng.randrange(100)}/b{rng.randrange(100)}/file"


def analyse(program, trace):
    began = time.perf_counter()
    command = [*program, "analyze", trace, "--json", "--config", os.devnull]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        report = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    figures = {"seconds": time.perf_counter() - began, "mb": usage.ru_maxrss * 1024 / 1e6}
    return figures | {
        "exact": report["optimum"] is not None,
        "cost": report["cost"],
        **report["optimum_bounds"],
    }


def in_turns(programs, trace):
    """Each program's last result, with the median of its times."""
    runs = {name: [] for name in programs}
    for number in range(ROUNDS):
        for name in list(programs)[:: -1 if number % 2 else 1]:
            runs[name].append(analyse(programs[name], trace))
    times = {name: [run["seconds"] for run in each] for name, each in runs.items()}
    return {name: runs[name][-1] | {"seconds": median(each), "runs": each} for name, each in times.items()}


def main():
    figures = {}
    with scratch() as place:
        release = [install_release(place)]
        for source in (commands, scattered):
            found = figures[source.__name__] = {}
            for size, programs in (
                (100_000, {"100000": THIS}),
                (1_000_000, {"1000000": THIS, "1000000, release": release}),
            ):
                with open(place / "trace", "w") as trace:
                    trace.writelines(f"{path}\n" for path in itertools.islice(source(random.Random(1)), size))
                found |= in_turns(programs, place / "trace")
    publish("analysis", figures)


if __name__ == "__main__":
    main()
