"""Does following `analyze`'s advice do harm?

    python -m benchmarks.advice BOX

From each start, a daemon is taught and then goes through the day benchmark's `reclaimed` and `return`.
`analyze` reads its log. Those two arms are then timed with the settings as they were, and as advised.
"""

import contextlib
import json
import shutil
import subprocess

from benchmarks.common import publish, scratch
from benchmarks.day import under_a_running_daemon
from benchmarks.projects import PROGRAM, Projects, parser
from fsserverd.control import client

STARTS = {"a middling budget": (8, 256 << 20), "too small a budget": (8, 16 << 20)}
ARMS = ("reclaimed", "return")


def flags(k, budget):
    return ["-k", str(k), "--budget", str(budget)]


def advised(projects, state, k, budget):
    with projects.daemon(state, *flags(k, budget)):
        projects.teach(state)
        under_a_running_daemon(projects, state, dict.fromkeys(ARMS))
    advice = json.loads(subprocess.check_output([PROGRAM, "analyze", "--json", "--state-dir", state]))[
        "advice"
    ]
    print(advice, flush=True)
    return advice["k"] or k, advice["budget"] or budget


def main():
    given = parser(__doc__).parse_args()
    projects = Projects(given.box)
    with scratch() as place, projects.outside_locked(), contextlib.ExitStack() as daemons:
        for _ in range(given.rounds):
            projects.time_cold()
        pairs = {name: (start, advised(projects, place / name, *start)) for name, start in STARTS.items()}
        taught_in = {settings: place / name for name, pair in pairs.items() for settings in pair}
        for settings, taught in taught_in.items():
            shutil.copytree(taught, state := place / str(settings))
            daemons.enter_context(projects.daemon(state, *flags(*settings)))
            client.ask(state, "pause")
        for number in range(given.rounds):
            for settings in list(taught_in)[:: -1 if number % 2 else 1]:
                client.ask(state := place / str(settings), "resume")
                under_a_running_daemon(projects, state, {arm: f"{settings} {arm}" for arm in ARMS})
                client.ask(state, "pause")

    def figures(k, budget):
        removed = {arm: projects.score(f"{(k, budget)} {arm}")["all"]["removed"] for arm in ARMS}
        return {"k": k, "budget": budget, **removed}

    starts = {name: {"before": figures(*a), "advised": figures(*b)} for name, (a, b) in pairs.items()}
    publish("advice", {"rounds": given.rounds, "starts": starts})


if __name__ == "__main__":
    main()
