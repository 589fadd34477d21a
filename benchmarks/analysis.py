"""`fsserverd analyze` on a million accesses at k = 8, exact optimum included.

    python -m benchmarks.analysis

"Commands" is the four real traces, run in random order in 50 copies of their tree. "Scattered" is
the hard case: every access is to a random one of 10,000 directories, so none repeats the last.
"""

import itertools
import json
import os
import random
import subprocess
import sys
import time
from statistics import median

from benchmarks.common import TRACES, publish, scratch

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


def analyse(trace):
    began = time.perf_counter()
    command = [*THIS, "analyze", trace, "--json", "--config", os.devnull]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        report = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    figures = {"seconds": time.perf_counter() - began, "mb": usage.ru_maxrss * 1024 / 1e6}
    return figures | {
        "exact": report["optimum"] is not None,
        "cost": report["cost"],
        **report["optimum_bounds"],
    }


def repeated(trace):
    """The last result, with the median of the times."""
    runs = [analyse(trace) for _ in range(ROUNDS)]
    times = [run["seconds"] for run in runs]
    return runs[-1] | {"seconds": median(times), "runs": times}


def main():
    figures = {"commands": {}, "scattered": {}}
    with scratch() as place:
        for source, size in itertools.product((commands, scattered), (100_000, 1_000_000)):
            with open(place / "trace", "w") as trace:
                trace.writelines(f"{path}\n" for path in itertools.islice(source(random.Random(1)), size))
            figures[source.__name__][size] = repeated(place / "trace")
    publish("analysis", figures)


if __name__ == "__main__":
    main()
