"""What placement earns on a busy desk, with a budget of a third of the working set.

    python -m benchmarks.placement SYSTEM

SYSTEM is as for `benchmarks.machine`, and a server in another project logs twice a second throughout. Each
visit starts with everything cold. The project's README.md is read, and its command follows 4 s later: a
*return*. Then, 5 s later and with no notice, the last visit's command is run: a *switch*. The arms start from
one history, and take turns. Those that are waiting are paused.
"""

import contextlib
import time

from benchmarks.common import publish
from benchmarks.machine import SERVER, Machine
from benchmarks.system import COMMANDS, System, parser, program

BUDGET_MIB, BEFORE_A_SWITCH = 256, 5

MOST_RECENT_PROJECTS = """
from fsserverd.cache.plan.planner import Planner
from fsserverd.cli import main
arrive = Planner._arrive
def recent(planner, now, project, path, novelty, trigger):
    if novelty:
        servers = planner._servers
        positions = list(servers.positions)
        positions[positions.index(project) if project in positions else servers.latest_first[-1]] = project
        servers.positions = tuple(positions)
    arrive(planner, now, project, path, novelty, trigger)
Planner._arrive, Planner.place = recent, lambda *_: None
main()
"""
ARMS = {
    "double coverage, k = 8": (program("product"), 8),
    "double coverage, k = 1": (program("product"), 1),
    "the 8 most recent projects": (f"/opt/product/bin/python -c '{MOST_RECENT_PROJECTS}'", 8),
}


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
        for arm, (start, k) in ARMS.items():
            state = states[arm].split()[1]
            system.time(f"rm -rf {state} && cp -a ~/.local/state/fsserverd {state}")
            line = f"exec {start} run ~/src -k {k} --budget {BUDGET_MIB}MiB {states[arm]}"
            daemons.enter_context(system.running(line))
            system.wait_until_scanned(states[arm])
            system.time(f"{program('product')} pause {states[arm]}")
        for number in range(given.rounds):
            for arm in [*ARMS, *ARMS][number % len(ARMS) :][: len(ARMS)]:
                system.time(f"{program('product')} resume {states[arm]}")
                read[arm] += one_day(machine, arm) / given.rounds / 1e6
                system.time(f"{program('product')} pause {states[arm]}")
    figures = {"rounds": given.rounds, "budget_mib": BUDGET_MIB, "working_set_mib": working_set >> 20}
    publish("placement", figures | {"mb_read_in_a_day": read, "arms": machine.scores()})


if __name__ == "__main__":
    main()
