"""What warm work pays for being watched, toolchains included, and what the daemon uses meanwhile.

    python -m benchmarks.tax SYSTEM

Needs root. SYSTEM is as for `benchmarks.machine`, on any disk, since everything is warm. Each round times
both workloads in a project, under a daemon that has watched every toolchain and knows the seven commands.
That is set against the times with no daemon just before and after. The figure is the geometric mean of
the rounds' ratios, with a 95% interval from Student's t.
500 of the user's processes sleep in that project throughout.

  loop     a shell runs sed 600 times
  compile  make builds eight C++ files, two at a time
"""

import itertools
import math
import os
import signal
import time
from collections import defaultdict
from statistics import mean, median

from scipy import stats

from benchmarks.common import cpu_seconds, memory_mb, publish, wait_until_idle
from benchmarks.machine import Machine
from benchmarks.system import COMMANDS, System, parser

PROJECT = r"""
mkdir -p src/tax && cd src/tax && echo text >input
for n in 1 2 3 4 5 6 7 8; do
  printf '#include <%s>\n' algorithm iostream map string vector >$n.cpp
  echo "void f$n() { std::map<std::string, int> m; std::cout << m.size(); }" >>$n.cpp
done
echo 'all: $(patsubst %.cpp,%.o,$(wildcard *.cpp))' >Makefile
"""
WORKLOADS = {
    "loop": "cd src/tax; for n in $(seq 600); do sed s/t/T/ input; done",
    "compile": "cd src/tax; make -sB -j2",
}
REPEATS = {"loop": 2, "compile": 1}
SLEEPERS = "cd src/tax; for n in $(seq 500); do tail -f /dev/null & done; wait"
IDLE_SECONDS = 30


def settle(system, daemon):
    system.wait_until_scanned()
    wait_until_idle(daemon.pid)


def alone(system):
    return {name: median(system.time(line) for _ in range(REPEATS[name])) for name, line in WORKLOADS.items()}


def watched(system, shares):
    seconds = {}
    with system.daemon("product") as daemon:
        settle(system, daemon)
        for name, line in WORKLOADS.items():
            cpu = cpu_seconds(daemon.pid)
            runs = [system.time(line) for _ in range(REPEATS[name])]
            wait_until_idle(daemon.pid)  # learning it counts too
            seconds[name] = median(runs)
            shares[name].append((cpu_seconds(daemon.pid) - cpu) / sum(runs))
    return seconds


def at_rest(system):
    with system.new_daemon("product") as daemon:
        settle(system, daemon)
        for name in [*COMMANDS] * 2:
            Machine(system).run(name)
        alone(system)
        time.sleep(10)
        cpu = cpu_seconds(daemon.pid)
        time.sleep(IDLE_SECONDS)
        return {
            "idle_share_of_a_core": (cpu_seconds(daemon.pid) - cpu) / IDLE_SECONDS,
            "peak_mb": memory_mb(daemon.pid, "VmHWM"),
            "directories": sum(each["directories"] for each in system.ask("product", "status")["toolchains"]),
        }


def main():
    given = parser(__doc__, rounds=40).parse_args()
    system, shares, rounds = System(given.system), defaultdict(list), []
    if not given.installed:
        system.install("product")
    with system.mounted():
        system.time(PROJECT)
        sleepers = system.start(SLEEPERS, process_group=0)
        try:
            figures = at_rest(system)
            without = [alone(system)]
            for _ in range(given.rounds):
                rounds.append(watched(system, shares))
                without.append(alone(system))
        finally:
            os.killpg(sleepers.pid, signal.SIGKILL)
            system.time("rm -r src/tax")
    for name in WORKLOADS:
        logarithms = [
            math.log(2 * each[name] / (before[name] + after[name]))
            for each, (before, after) in zip(rounds, itertools.pairwise(without), strict=True)
        ]
        interval = stats.ttest_1samp(logarithms, 0).confidence_interval(0.95)
        figures[name] = {
            "seconds": median(each[name] for each in without),
            "ratio": math.exp(mean(logarithms)),
            "interval": list(map(math.exp, interval)),
            "share_of_a_core": median(shares[name]),
        }
    publish("tax", {"rounds": given.rounds, **figures})


if __name__ == "__main__":
    main()
