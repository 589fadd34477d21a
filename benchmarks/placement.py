"""What placement earns, on a day spent among six projects with a budget of a third of the working set.

    python -m benchmarks.placement BOX

Each visit starts with everything cold. The project's README.md is read, and its command follows 4 s
later: a *return*. Then, 5 s later and with no notice, the last visit's command is run: a *switch*.
"""

import contextlib
import shutil
import sys
import time

from benchmarks.common import publish, scratch
from benchmarks.projects import COMMANDS, Projects, drop_caches, parser
from fsserverd.daemon.control import client

BUDGET, BEFORE_A_SWITCH = "128MiB", 5
FAVOURITES = ("pandas", "eslint")

WEIGHT_ALONE = """
import sys
from fsserverd.cache.plan import fill
from fsserverd.cache.plan import slots
from fsserverd.cli import main
in_order = slots._in_order
def by_weight(history, servers, top, guess):
    shares = sorted(in_order(history, servers, top, None), key=lambda share: -share.run.standing)
    for share in shares:
        share.near, share.sure = True, False
    return shares
slots._in_order, fill.MAX_DOUBLINGS = by_weight, 0  # it is not made to wait for loading in vain
del sys.argv[0]
main()
"""
ARMS = {
    "nearness, k = 8": (["-k", "8"], []),
    "nearness, k = 1": (["-k", "1"], []),
    "weight alone": ([], [sys.executable, "-c", WEIGHT_ALONE]),
}


def one_day(projects, arm, state):
    """The daemon is paused before and after. Returns the bytes that the disk read."""
    names, read = list(COMMANDS), 0
    for before, name in zip(names[-1:] + names, names, strict=False):
        client.ask(state, "resume")
        drop_caches()
        read -= projects.bytes_read()
        projects.come_back(name, f"{arm}: return")
        time.sleep(BEFORE_A_SWITCH)
        projects.run(before, f"{arm}: switch")
        client.ask(state, "pause")
        read += projects.bytes_read()
        projects.pair_with_warm_runs()
    return read


def main():
    given = parser(__doc__).parse_args()
    projects, read = Projects(given.box), dict.fromkeys(ARMS, 0)
    with scratch() as place, projects.outside_locked():
        for _ in range(given.rounds):
            projects.time_cold()
        with projects.daemon(place / "taught"):
            projects.teach(place / "taught")
            for name in FAVOURITES * 3:
                projects.run(name)
        with contextlib.ExitStack() as daemons:
            for arm, (options, prefix) in ARMS.items():
                shutil.copytree(place / "taught", place / arm)
                daemons.enter_context(
                    projects.daemon(place / arm, "--budget", BUDGET, *options, prefix=prefix)
                )
                client.ask(place / arm, "pause")
            for number in range(given.rounds):
                for arm in [*ARMS, *ARMS][number % len(ARMS) :][: len(ARMS)]:
                    read[arm] += one_day(projects, arm, place / arm) / given.rounds / 1e6
    figures = {"rounds": given.rounds, "budget": BUDGET, "mb_read_in_a_day": read}
    publish("placement", figures | {"arms": projects.scores()})


if __name__ == "__main__":
    main()
