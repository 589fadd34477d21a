"""What the daemon gives and costs where it has little to offer: on a fast disk, and on a warm tree.

    python -m benchmarks.local BOX

BOX is a tree from `tools/make-day` on a local disk. Each run is paired with one in a twin of the tree,
made of hard links, which has the same pages and no watches. The daemon is paused meanwhile.
"""

import itertools
import subprocess
import tempfile
import time

from benchmarks.common import publish, scratch
from benchmarks.projects import BETWEEN_COMMANDS, COMMANDS, QUIET, Projects, drop_caches, parser, paused
from fsserverd.cache.history.learning import PAUSE

WARM_RUNS, TRIES_FOR_A_QUIET_DISK = 5, 12


def one_pair(projects, twin, state, name, arm):
    def watched():
        projects.run(name, f"{arm} with")

    def alone():
        with paused(state):
            twin.run(name, arm)

    for run in (watched, alone)[:: -1 if len(twin.timings[arm][name]) % 2 else 1]:
        if arm == "cold":
            drop_caches()
        run()


def opens_in_a_warm_run(projects, pid, name, trace):
    """By the daemon, of files and directories in the box. Looking a path up with O_PATH opens nothing.

    None if something else keeps reading the disk, which is a reason to probe.
    """
    words = ["strace", "-fyqq", "-e", "openat,openat2", "-o", trace, "-p", str(pid)]
    for _ in range(TRIES_FOR_A_QUIET_DISK):
        projects.run(name, then_wait=PAUSE + 1)  # for any fill that earlier reads gave a reason for
        reads = projects.reads()
        with subprocess.Popen(words, **QUIET) as tracer:
            time.sleep(BETWEEN_COMMANDS)
            projects.run(name, then_wait=2)
            tracer.terminate()
        if projects.reads() == reads:
            break
    else:
        return None
    calls = [line for line in trace.read_text().splitlines() if f"<{projects.box}/" in line]
    assert any("O_PATH" in line for line in calls), "strace saw nothing"
    return sum("O_PATH" not in line and "resumed" not in line for line in calls)


def main():
    given = parser(__doc__, rounds=6).parse_args()
    projects = Projects(given.box)
    with tempfile.TemporaryDirectory(dir=projects.box.parent) as top, scratch() as place:
        subprocess.run(["cp", "-alT", projects.box, top], check=True)
        twin, state = Projects(top), place / "state"
        twin.timings = projects.timings
        with projects.outside_locked(), projects.daemon(state) as daemon:
            projects.teach(state)
            twin.run_all()
            projects.wait_for_the_disk()
            opens = {
                name: opens_in_a_warm_run(projects, daemon.pid, name, place / "trace") for name in COMMANDS
            }
            for _, name in itertools.product(range(given.rounds), COMMANDS):
                one_pair(projects, twin, state, name, "cold")
                for tree in (projects, twin):
                    tree.run(name, then_wait=0)
                for _ in range(WARM_RUNS):
                    one_pair(projects, twin, state, name, "warm")
    ratios = {arm: projects.ratios(f"{arm} with", arm) for arm in ("cold", "warm")}
    publish("local", {"rounds": given.rounds, **ratios, "opens_in_a_warm_run": opens})


if __name__ == "__main__":
    main()
