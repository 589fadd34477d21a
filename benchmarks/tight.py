"""The day's commands in a tight memory cgroup, with the daemon in it too.

    python -m benchmarks.tight BOX

The six commands are run cold, and then again with whatever is left in the cache. A daemon that
only observes shows how much of any loss is due to its own memory, and not to what it loads.
"""

import contextlib
import os
from pathlib import Path

from benchmarks.common import publish, scratch
from benchmarks.projects import COMMANDS, Projects, drop_caches, parser

LIMITS_MIB = (300, 400)
"""The first is too small for the files. The second just holds them, if nothing else is in it."""
PASSES, MODES = ("cold", "again"), ("prefetch", "observe")


@contextlib.contextmanager
def cgroup(mib):
    """Gives the words that run a program inside it."""
    v1 = Path("/sys/fs/cgroup/memory")
    top, limit = (v1, "memory.limit_in_bytes") if v1.exists() else (v1.parent, "memory.max")
    (group := top / f"fsserverd-bench-{os.getpid()}").mkdir()
    try:
        (group / limit).write_text(str(mib << 20))
        yield ["sh", "-c", 'echo $$ >"$0" && exec "$@"', group / "cgroup.procs"]
    finally:
        group.rmdir()


def two_passes(projects, inside, label):
    drop_caches()
    for arm in PASSES:
        for name in COMMANDS:
            projects.run(name, arm + label, prefix=inside)


def main():
    given = parser(__doc__).parse_args()
    projects = Projects(given.box)
    limits = {}
    with scratch() as state, projects.outside_locked():
        with projects.daemon(state):
            projects.teach(state)
        for mib in LIMITS_MIB:
            projects.timings.clear()
            with cgroup(mib) as inside:
                for _ in range(given.rounds):
                    for mode in MODES:
                        with projects.daemon(state, "--mode", mode, prefix=inside):
                            two_passes(projects, inside, f", {mode}")
                    two_passes(projects, inside, "")
            limits[mib] = {
                f"{arm}, {mode}": projects.ratios(f"{arm}, {mode}", arm) for arm in PASSES for mode in MODES
            }
    publish("tight", {"rounds": given.rounds, "limits": limits})


if __name__ == "__main__":
    main()
