"""What placement earns on a busy desk, with a budget of a third of the working set.

    python -m benchmarks.placement SYSTEM

SYSTEM is as for `benchmarks.machine`, and a server in another project logs twice a second throughout. Each
visit starts with everything cold. The project's README.md is read, and its command follows 4 s later: a
*return*. Then, 5 s later and with no notice, the last visit's command is run: a *switch*. The arms start from
one history, and take turns. Those that are waiting are paused.

It also counts how often a return finds its project ready, among the twenty of `tests/cache/visits.py`.
"""

import contextlib
import time
from statistics import mean

from benchmarks.common import publish
from benchmarks.machine import SERVER, Machine
from benchmarks.system import COMMANDS, System, parser, program
from tests.cache import visits

BUDGET_MIB, BEFORE_A_SWITCH = 256, 5

ARMS = {
    "by directory, k = 8": "-k 8",
    "by project, k = 8": "-k 8 --granularity project",
    "by project, k = 1": "-k 1 --granularity project",
    "the 8 most recent projects": "-k 8 --granularity project --policy lru",
}
DAYS, VISITS = 5, 150


def on_the_pretend_machine(*, by_recency):
    days = [visits.visits(seed, VISITS, by_recency=by_recency) for seed in range(DAYS)]
    found = {}
    for granularity, k in (("directory", 8), ("project", 8), ("project", 1)):
        shares = [visits.on_returns(day, k, by_project=granularity == "project") for day in days]
        found[f"by {granularity}, k = {k}"] = {key: mean(each[key] for each in shares) for key in shares[0]}
    latest = mean(map(visits.share_among_the_latest, days))
    return found | {"the 8 most recent projects": {"slot": latest, "ready": latest}}


def one_day(machine, arm):
    """Returns the bytes that the disk read."""
    names, read = list(COMMANDS), machine.system.bytes_read()
    for before, name in zip(names[-1:] + names, names, strict=False):
        machine.come_back(f"{arm}: return", [name])
        time.sleep(BEFORE_A_SWITCH)
        machine.run(before, f"{arm}: switch")
    return machine.system.bytes_read() - read


def main():
    given = parser(__doc__, rounds=3).parse_args()
    machine, read = Machine(system := System(given.system)), dict.fromkeys(ARMS, 0)
    states = {arm: f"--state-dir ~/.local/state/arm{number}" for number, arm in enumerate(ARMS)}
    if not given.installed:
        system.install("product")
    with system.mounted(), system.running(SERVER), contextlib.ExitStack() as daemons:
        for _ in range(given.rounds):
            machine.cold_then_warm("cold", "warm")
        with machine.taught_daemon():
            working_set = sum(run["bytes"] for run in system.ask("product", "history")["runs"])
        for arm, flags in ARMS.items():
            state = states[arm].split()[1]
            system.time(f"rm -rf {state} && cp -a ~/.local/state/fsserverd {state}")
            line = f"exec {program('product')} run ~/src {flags} --budget {BUDGET_MIB}MiB {states[arm]}"
            daemons.enter_context(system.running(line))
            system.wait_until_scanned(states[arm])
            system.time(f"{program('product')} pause {states[arm]}")
        for number in range(given.rounds):
            for arm in [*ARMS, *ARMS][number % len(ARMS) :][: len(ARMS)]:
                system.time(f"{program('product')} resume {states[arm]}")
                read[arm] += one_day(machine, arm) / given.rounds / 1e6
                system.time(f"{program('product')} pause {states[arm]}")
    figures = {"rounds": given.rounds, "budget_mib": BUDGET_MIB, "working_set_mib": working_set >> 20}
    figures["pretend"] = {
        "fixed favourites": on_the_pretend_machine(by_recency=False),
        "changing favourites": on_the_pretend_machine(by_recency=True),
    }
    publish("placement", figures | {"mb_read_in_a_day": read, "arms": machine.scores()})


if __name__ == "__main__":
    main()
