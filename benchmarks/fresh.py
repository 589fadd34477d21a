"""What a recording that came with the image gains on a machine that has just started.

    python -m benchmarks.fresh SYSTEM [ARM...]

Needs root. SYSTEM is as for `benchmarks.machine`, and so are the terms. Each command is recorded once, with
inotify and everything warm, as in an image's build. There is no state, and the cache is dropped before every
command, so fsserverd and its Python are cold too. Naming arms saves the figures only with --save-as.

  exec     the command runs under `fsserverd exec`
  entry    `fsserverd warm .` starts in the background, as from an entry point, and the command 4 s later
  adopted  a daemon runs that has no history, and the project's README.md is read 4 s before the command
  overhead with everything warm, each command runs alone and under `exec` in turn, five times a round
  recall   each recording is set against the files that `strace -f` shows its command to open
"""

import json
import os
import re
import shlex
import time
from collections import defaultdict
from statistics import median

from benchmarks import pages
from benchmarks.common import publish
from benchmarks.learning import traced
from benchmarks.machine import Machine
from benchmarks.projects import QUIET, TIME_TO_TYPE, drop_caches
from benchmarks.system import COMMANDS, ENVIRONMENT, System, parser, program
from fsserverd.config.projects import SET_NAME

ARMS = ("exec", "entry", "adopted", "overhead", "recall")
PAIRS = 5
REST = 2
"""Seconds in which a disk with a RATE saves up its whole burst, so that cold and exec begin with the same."""


def line_of(name, subcommand=""):
    project, command = COMMANDS[name]
    wrapper = f"{program('product')} {subcommand} --" if subcommand else ""
    return f"cd src/{project} && {wrapper} bash -c {shlex.quote(command)}"


class Fresh(Machine):
    def __init__(self, system):
        super().__init__(system)
        self.added, self.recall = defaultdict(list), {}

    def run(self, name, arm=None, line=None):
        time.sleep(REST if arm in ("cold", "exec") else 0)
        super().run(name, arm, line)

    def record(self):
        for name in COMMANDS:
            self.run(name)
            self.system.time(f"export FSSERVERD_SOURCE=inotify; {line_of(name, 'record')}")

    def forget(self):
        self.system.time(f"rm -rf .local/state/fsserverd src/*/{SET_NAME}")

    def compare_with_strace(self, name):
        """Files that the command deletes again are left out, since no set could load them."""
        home, top, shown = ENVIRONMENT["HOME"], self.system.top, traced(self.system, name)
        project = f"{home}/src/{COMMANDS[name][0]}"
        with open(f"{top}{project}/{SET_NAME}") as file:
            (command,) = json.load(file)["commands"]
        recorded = {os.path.join(project, re.sub("^~", home, each)) for each in command["order"]}
        self.recall[name] = {"shown": len(shown), "missed": sorted(shown - recorded)}

    def play(self, arms):
        for name in COMMANDS if "exec" in arms else ():
            drop_caches()
            self.run(name, "exec", line_of(name, "exec"))
        for name, (project, _) in COMMANDS.items() if "entry" in arms else ():
            drop_caches()
            with self.system.start(f"cd src/{project} && {program('product')} warm .", **QUIET):
                time.sleep(TIME_TO_TYPE)
                self.run(name, "entry")
        if "adopted" in arms:
            with self.system.new_daemon("product"):
                self.system.wait_until_scanned()
                self.come_back("adopted")
            self.system.time("rm -r .local/state/fsserverd")
        for name in COMMANDS if "overhead" in arms else ():
            self.run(name, None, line_of(name, "exec"))
            for number in range(PAIRS):
                seconds = {}
                for subcommand in ("", "exec")[:: 1 if number % 2 else -1]:
                    seconds[subcommand] = self.system.time(line_of(name, subcommand))
                    time.sleep(0.3 * bool(subcommand))  # its loader may outlast it
                self.added[name].append(seconds["exec"] - seconds[""])

    def figures(self, rounds):
        seconds = {
            arm: {name: [each.seconds for each in runs] for name, runs in by_name.items()}
            for arm, by_name in self.timings.items()
        }
        pairs = self.added | {"all": [each for own in self.added.values() for each in own]}
        added = {name: median(each) for name, each in pairs.items() if each}
        return {
            "rounds": rounds,
            "arms": self.scores(),
            "seconds": seconds,
            "added": added,
            "recall": self.recall,
        }


def main():
    options = parser(__doc__, rounds=3)
    options.add_argument("arms", nargs="*")
    options.add_argument("--save-as", help="save the figures under this name, as for another disk")
    given = options.parse_intermixed_args()
    if unknown := set(given.arms) - set(ARMS):
        options.error(f"no arm named {unknown.pop()}")
    arms, fresh = given.arms or ARMS, Fresh(system := System(given.system))
    if not given.installed:
        system.install("product")
    with system.mounted():
        fresh.forget()
        try:
            fresh.record()
            for name in COMMANDS if "recall" in arms else ():
                fresh.compare_with_strace(name)
            for _ in range(given.rounds):
                fresh.cold_then_warm("cold", "warm")
                fresh.play(arms)
        finally:
            fresh.forget()
    if given.save_as or not given.arms:
        publish(given.save_as or "fresh", fresh.figures(given.rounds))
    print(pages.fresh(fresh.figures(given.rounds)))


if __name__ == "__main__":
    main()
