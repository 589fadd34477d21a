"""What the daemon gains, and what harm it does, when the kernel itself does the evicting.

    python -m benchmarks.squeeze SYSTEM [ARM...]

Needs root. SYSTEM is as for `benchmarks.machine`. The daemon and all else run in one memory cgroup of 2 GiB,
and once history is learnt the cache is never dropped. Each round plays the arms with the daemon and with
none, which take turns at going first. Naming arms prints the figures without saving them.

  stale   a program takes all the memory and exits, and a backup fills the cache. Then comes a return
  lifted  the command runs, a program takes all the memory and exits, and 10 s later it runs with no notice
  tight   a program keeps all but 700 MiB. Each project in turn has a return, and together they do not fit
  again   in that squeeze, each command is repeated at once
  cramped the cgroup has 400 MiB. All the commands but cargo run in turn, and then again, which is timed. Here
          the daemon is set against one that only observes, and so takes as much memory
  glance  a program keeps 700 MiB of 1 GiB. Two commands that read 120 MiB each take turns, eight runs in all,
          and before each one file of a third such project is read. The budget is 512 MiB
"""

import contextlib
import time
from collections import Counter

from benchmarks import pages
from benchmarks.cgroup import Confined
from benchmarks.common import publish, scratch
from benchmarks.machine import Machine
from benchmarks.projects import BETWEEN_COMMANDS, TIME_TO_TYPE, drop_caches
from benchmarks.system import COMMANDS, parser

ARMS = ("stale", "lifted", "tight", "again", "cramped", "glance")
NONE = ", none"
MEMORY_MIB, LEAST_CACHE_MIB, TIGHT_MIB, UNTIL_THE_COMMAND = 2048, 60, 700, 10
CRAMPED_MIB, CRAMPED = 400, [name for name in COMMANDS if name != "cargo"]
THREE_PROJECTS = """
for name in one two three; do
  mkdir -p glance/$name/.git && cd glance/$name && echo text >README.md
  echo 'sleep 0.3; cat data-* >/dev/null' >check.sh
  head -c 120M /dev/urandom | split -b 256K - data-
  cd
done; sync
"""


class Squeeze(Machine):
    def __init__(self, system, options=""):
        super().__init__(system, options)
        self.bytes_read = Counter()

    @contextlib.contextmanager
    def counting(self, arm):
        before = self.system.bytes_read()
        yield
        self.bytes_read[arm] += self.system.bytes_read() - before

    def push_everything_out(self):
        """As little cache is left beside the daemon as without it."""
        with self.system.all_taken_but(LEAST_CACHE_MIB + self.system.anonymous_mib()):
            time.sleep(1)

    def wait(self, seconds, arm):
        """With no daemon, nothing would happen meanwhile."""
        time.sleep(BETWEEN_COMMANDS if arm.endswith(NONE) else seconds)

    def return_to(self, name, arm):
        with self.counting(arm):
            self.system.time(f"cat src/{COMMANDS[name][0]}/README.md")
            self.wait(TIME_TO_TYPE, arm)
            self.run(name, arm)

    def play(self, arms, suffix):
        for name in COMMANDS if "stale" in arms else ():
            self.push_everything_out()
            with scratch() as place:
                (place / "backup").touch()
                self.system.fill_the_cache(place / "backup")
                self.return_to(name, "stale" + suffix)
        for name in COMMANDS if "lifted" in arms else ():
            self.run(name)
            with self.counting("lifted" + suffix):
                self.push_everything_out()
                self.wait(UNTIL_THE_COMMAND, "lifted" + suffix)
                self.run(name, "lifted" + suffix)
        if {"tight", "again"} & set(arms):
            with self.system.all_taken_but(TIGHT_MIB):
                for name in COMMANDS:
                    self.run(name)
                for name in COMMANDS:
                    self.return_to(name, "tight" + suffix)
                    with self.counting("again" + suffix):
                        self.run(name, "again" + suffix)

    def seven_commands(self, arms, suffix):
        with self.system.limited_to(MEMORY_MIB), contextlib.ExitStack() as daemon:
            if suffix == NONE:
                drop_caches()
                for name in COMMANDS:
                    self.run(name), self.run(name, "warm")
            else:
                daemon.enter_context(self.taught_daemon())
            self.play(arms, suffix)

    def cramped(self, suffix):
        """It starts from the history that the seven commands left."""
        mode = "observe" if suffix == NONE else "prefetch"
        with self.system.limited_to(CRAMPED_MIB):
            drop_caches()
            with self.system.daemon("product", root=self.arguments(f"~/src --mode {mode}")):
                self.system.wait_until_scanned()
                for name in CRAMPED:
                    self.run(name)
                with self.counting("cramped" + suffix):
                    for name in CRAMPED:
                        self.run(name, "cramped" + suffix)

    def glance(self, suffix):
        def check(name):
            self.system.time(f"cd glance/{name}; sh check.sh")
            time.sleep(1)

        with self.system.limited_to(1024), contextlib.ExitStack() as running:
            drop_caches()
            if suffix != NONE:
                running.enter_context(
                    self.system.new_daemon("product", self.arguments("~/glance --budget 512M"))
                )
            for name in ("three", "one", "two") * 2:
                check(name)
            running.enter_context(self.system.all_taken_but(1024 - 700))
            for name in ("one", "two") * 2:
                check(name)
            with self.counting("glance" + suffix):
                for name in ("one", "two") * 4:
                    self.system.time("cat glance/three/README.md")
                    self.wait(TIME_TO_TYPE, suffix)
                    check(name)

    def score(self, arm, names):
        warm, alone, seconds = (self._total(each, names) for each in ("warm", arm + NONE, arm))
        return {
            "ratio": seconds / alone,
            "penalty": alone - warm,
            "removed": (alone - seconds) / (alone - warm),
            "reads": self._total(arm, names, "reads") / max(1, self._total(arm + NONE, names, "reads")),
        }

    def figures(self, rounds):
        def scores(arm):
            names = list(self.timings[arm])
            return {name: self.score(arm, [name]) for name in names} | {"all": self.score(arm, names)}

        return {
            "rounds": rounds,
            "arms": {arm: scores(arm) for arm in ARMS if arm in self.timings},
            "mib_read": {arm: size / rounds / (1 << 20) for arm, size in self.bytes_read.items()},
            "seconds": {
                arm: {name: [each.seconds for each in runs] for name, runs in by_name.items()}
                for arm, by_name in self.timings.items()
            },
        }


def main():
    options = parser(__doc__, rounds=3)
    options.add_argument("arms", nargs="*")
    options.add_argument("--options", default="", help="more flags for the daemon")
    given = options.parse_intermixed_args()
    if unknown := set(given.arms) - set(ARMS):
        options.error(f"no arm named {unknown.pop()}")
    arms, squeeze = given.arms or ARMS, Squeeze(system := Confined(given.system), given.options)
    if not given.installed:
        system.install("product")
    with system.mounted():
        if "glance" in arms and not (system.top / "home/dev/glance").exists():
            system.time(THREE_PROJECTS)
        for number in range(given.rounds):
            sides = ("", NONE)[:: 1 if number % 2 else -1]
            for suffix in sides if set(arms) != {"glance"} else ():
                squeeze.seven_commands(arms, suffix)
            for suffix in sides if "cramped" in arms else ():
                squeeze.cramped(suffix)
            for suffix in sides if "glance" in arms else ():
                squeeze.glance(suffix)
    if not given.arms:
        publish("squeeze", squeeze.figures(given.rounds))
    print(pages.squeeze(squeeze.figures(given.rounds)))


if __name__ == "__main__":
    main()
