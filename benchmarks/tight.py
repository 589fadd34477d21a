"""The day's commands in a tight memory cgroup, with the daemon in it too.

    python -m benchmarks.tight BOX

The six commands are run cold, and then again with whatever is left in the cache.
"""

import contextlib
import os
from pathlib import Path

from benchmarks.common import publish, scratch
from benchmarks.projects import COMMANDS, Projects, drop_caches, parser

LIMITS_MIB = (300, 400)
"""The first is too small for the files. The second just holds them, if nothing else is in it."""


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
    for arm in ("cold", "again"):
        for name in COMMANDS:
            projects.run(name, arm + label, prefix=inside)


def main():
    given = parser(__doc__).parse_args()
    projects = Projects(given.box)
    limits = {}
    with scratch() as state, projects.outside_locked():
        with projects.daemon(state):
            projects.teach()
        for mib in LIMITS_MIB:
            projects.timings.clear()
            with cgroup(mib) as inside:
                for _ in range(given.rounds):
                    with projects.daemon(state, prefix=inside):
                        two_passes(projects, inside, " with")
                    two_passes(projects, inside, "")
            limits[mib] = {arm: projects.ratios(f"{arm} with", arm) for arm in ("cold", "again")}
    publish("tight", {"rounds": given.rounds, "limits": limits})


if __name__ == "__main__":
    main()
