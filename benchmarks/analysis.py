"""`fsserverd analyze` on a million accesses at k = 8, exact optimum included.

    python -m benchmarks.analysis

"Commands" is the four real traces, run in random order in 50 copies of their tree. "Scattered" is
the hard case: every access is to a random one of 10,000 directories, so none repeats the last.
This checkout and the last release take turns at going first.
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

ROUNDS, SIZE = 3, 1_000_000
THIS = (sys.executable, "-m", "fsserverd")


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


def repeated(trace, release):
    """The last result, with the median of the times, and of their ratios to the release's."""
    rounds = [
        {program: analyse(program, trace) for program in (THIS, release)[:: -1 if number % 2 else 1]}
        for number in range(ROUNDS)
    ]
    ratios = [each[THIS]["seconds"] / each[release]["seconds"] for each in rounds]
    seconds = median(each[THIS]["seconds"] for each in rounds)
    return rounds[-1][THIS] | {"seconds": seconds, "against_the_release": median(ratios), "ratios": ratios}


def main():
    figures = {}
    with scratch() as place:
        release = (install_release(place),)
        for source in (commands, scattered):
            with open(place / "trace", "w") as trace:
                trace.writelines(f"{path}\n" for path in itertools.islice(source(random.Random(1)), SIZE))
            figures[source.__name__] = repeated(place / "trace", release)
    publish("analysis", {"traces": figures})


if __name__ == "__main__":
    main()
