"""What guessing gains or costs in a first run, on one kind of disk.

    python -m benchmarks.guessing SYSTEM NAME

Needs root. Each of the seven commands runs once on a dropped cache, with no history: with no daemon, with one
that makes no guesses, and with the daemon as it is. The figures are saved under NAME, beside other disks'.
"""

import contextlib
import json
import time
from collections import defaultdict
from statistics import median

from benchmarks.common import RESULTS, publish
from benchmarks.projects import BETWEEN_COMMANDS, drop_caches
from benchmarks.system import COMMANDS, System, parser

NO_GUESSES = "from fsserverd.cache import policy; policy.GUESS_JOBS = 0"
ARMS = {"no daemon": None, "no guesses": NO_GUESSES, "guesses": ""}


def first_runs(system, setup):
    """Yields each command's name, seconds and bytes read."""
    with contextlib.nullcontext() if setup is None else system.new_daemon("product", setup=setup):
        if setup is not None:
            system.wait_until_scanned()
        for name, command in COMMANDS.items():
            drop_caches()
            time.sleep(BETWEEN_COMMANDS)
            before = system.bytes_read()
            seconds = system.time("cd src/{} && {}".format(*command))
            yield name, seconds, system.bytes_read() - before
            time.sleep(BETWEEN_COMMANDS)


def main():
    options = parser(__doc__, rounds=3)
    options.add_argument("name", help="what to call this disk")
    given = options.parse_args()
    system, runs = System(given.system), defaultdict(lambda: defaultdict(list))
    if not given.installed:
        system.install("product")
    with system.mounted():
        for number in range(given.rounds):
            for arm in list(ARMS)[:: -1 if number % 2 else 1]:
                for name, seconds, size in first_runs(system, ARMS[arm]):
                    runs[arm][name].append((seconds, size / 1e6))
    arms = {
        arm: {
            name: dict(zip(("seconds", "mb"), map(median, zip(*each, strict=True)), strict=True))
            for name, each in by_command.items()
        }
        for arm, by_command in runs.items()
    }
    saved = RESULTS / "guessing.json"
    disks = json.loads(saved.read_text())["disks"] if saved.exists() else {}
    publish("guessing", {"disks": disks | {given.name: {"rounds": given.rounds, "arms": arms}}})


if __name__ == "__main__":
    main()
