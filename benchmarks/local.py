"""What the daemon gives and costs where it has little to offer: on a fast disk, and on a warm tree.

    python -m benchmarks.local BOX

BOX is a tree from `tools/make-day` on a local disk. Passes with and without a daemon alternate.
"""

import subprocess
import time

from benchmarks.common import publish, scratch
from benchmarks.projects import BETWEEN_COMMANDS, COMMANDS, QUIET, Projects, drop_caches, parser

WARM_RUNS = 3


def one_pass(projects, label):
    drop_caches()
    for name in COMMANDS:
        projects.run(name, f"cold{label}")
        for _ in range(WARM_RUNS):
            projects.run(name, f"warm{label}", then_wait=0)


def opens_in_a_warm_run(projects, pid, name, trace):
    """By the daemon, of files and directories in the box. Looking a path up with O_PATH opens nothing."""
    for _ in range(2):
        projects.run(name)
    words = ["strace", "-fyqq", "-e", "openat,openat2", "-o", trace, "-p", str(pid)]
    with subprocess.Popen(words, **QUIET) as tracer:
        time.sleep(BETWEEN_COMMANDS)
        projects.run(name, then_wait=2)
        tracer.terminate()
    calls = [line for line in trace.read_text().splitlines() if f"<{projects.box}/" in line]
    assert any("O_PATH" in line for line in calls), "strace saw nothing"
    return sum("O_PATH" not in line and "resumed" not in line for line in calls)


def main():
    given = parser(__doc__, rounds=6).parse_args()
    projects = Projects(given.box)
    with scratch() as place, projects.outside_locked():
        with projects.daemon(place / "state") as daemon:
            projects.teach()
            projects.wait_for_the_disk()
            opens = {
                name: opens_in_a_warm_run(projects, daemon.pid, name, place / "trace") for name in COMMANDS
            }
        for number in range(given.rounds):
            for label in ("", " with")[:: -1 if number % 2 else 1]:
                if label:
                    with projects.daemon(place / "state"):
                        one_pass(projects, label)
                else:
                    one_pass(projects, label)
    ratios = {arm: projects.ratios(f"{arm} with", arm) for arm in ("cold", "warm")}
    publish("local", {"rounds": given.rounds, **ratios, "opens_in_a_warm_run": opens})


if __name__ == "__main__":
    main()
