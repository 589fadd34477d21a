"""How much of the cold penalty goes for projects that hold all of their own files.

    python -m benchmarks.day BOX [ARM...]

Needs root, git, strace and vmtouch. Each round runs every arm with this checkout, and with the last
release. Naming arms prints the figures without saving them.

  first      no history
  reclaimed  the cache is dropped under a running daemon; the commands follow with no notice
  return     the same, but the project's README.md is read 4 s before each command
  copy       as reclaimed, in a second checkout that has never been used
  pinned     in pin mode, each command is run, and run again after the cache is dropped
  vmtouch    no daemon; vmtouch is given the command's exact files, and its time counts
"""

import time
from collections import defaultdict

from benchmarks import pages
from benchmarks.common import install_release, memory_mb, publish, scratch
from benchmarks.projects import COMMANDS, PROGRAM, Projects, drop_caches, parser

ARMS = ("first", "reclaimed", "return", "copy", "pinned", "vmtouch")


def with_vmtouch(projects):
    with scratch() as place:
        drop_caches()
        for name, opened in projects.opened.items():
            (place / name).write_text(
                "".join(f"{path}\n" for path in opened if path.startswith(str(projects.box)))
            )
            touch_first = ["sh", "-c", 'vmtouch -qt -b "$0" && exec "$@"', place / name]
            projects.run(name, "vmtouch", prefix=touch_first)
            projects.pair_with_warm_runs()


def under_a_running_daemon(projects, state, arms):
    if "reclaimed" in arms:
        drop_caches()
        projects.run_all(arms["reclaimed"])
        projects.pair_with_warm_runs(state)
    for name in COMMANDS if "return" in arms else ():
        drop_caches()
        projects.come_back(name, arms["return"])
        projects.pair_with_warm_runs(state)
    for name, (project, _) in COMMANDS.items() if "copy" in arms else ():
        if (projects.box / f"{project}-copy").exists():
            drop_caches()
            projects.run(name, arms["copy"], suffix="-copy")
            projects.pair_with_warm_runs(state)


def one_day(projects, program, arms):
    """`arms` gives the name under which each arm's timings are kept. Returns the daemon's peak MB."""
    with scratch() as state:
        with projects.daemon(state, program=program) as daemon:
            projects.teach(state, arms.get("first"))
            under_a_running_daemon(projects, state, arms)
            peak = memory_mb(daemon.pid, "VmHWM")
        if "pinned" in arms:
            with projects.daemon(state, "--mode", "pin", program=program):
                for name in COMMANDS:
                    projects.run(name)
                    time.sleep(2)
                    drop_caches()
                    projects.run(name, arms["pinned"])
                    projects.pair_with_warm_runs(state)
    return peak


def main():
    options = parser(__doc__)
    options.add_argument("arms", nargs="*")
    options.add_argument("--alone", action="store_true", help="leave the release out")
    given = options.parse_intermixed_args()
    if unknown := set(given.arms) - set(ARMS):
        options.error(f"no arm named {unknown.pop()}")
    projects, arms = Projects(given.box), given.arms or ARMS
    peaks = defaultdict(list)
    with scratch() as place, projects.outside_locked():
        programs = [("", PROGRAM)] + ([] if given.alone else [(", release", install_release(place))])
        for number in range(given.rounds):
            if "vmtouch" in arms:
                with_vmtouch(projects)
            for label, program in programs[:: -1 if number % 2 else 1]:
                projects.time_cold()
                peaks[f"peak_mb{label}"].append(
                    one_day(projects, program, {arm: arm + label for arm in arms})
                )
    if not given.arms:
        figures = {"rounds": given.rounds, "readahead_kib": projects.readahead_kib(), **peaks}
        publish("day", figures | {"arms": projects.scores()})
    print(pages.arms_table(projects.scores(), with_the_release=True))


if __name__ == "__main__":
    main()
