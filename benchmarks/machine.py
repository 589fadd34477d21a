"""How much of the cold penalty goes on a whole machine, when nothing at all is left warm.

    python -m benchmarks.machine SYSTEM [ARM...]

Needs root. The commands and the daemon run inside SYSTEM, as an ordinary user, with `run ~/src` and only the
flags in --options. The cache is dropped before every command. History is one cold run and one warm run of
each. Each round runs every arm with this checkout and with the last release, which take turns at going first.
Naming arms prints the figures, and saves them only with --save-as.

  first      no history
  reclaimed  no notice
  return     the project's README.md is read 4 s before the command
  cd         a shell enters the project 2 s before the command, and opens nothing
  busy       as return, with a history of its own, while a server in another project logs twice a second
  boot       each command starts together with the daemon, which is cold too
  morning    the daemon starts cold, and 20 s later the commands follow one another with no notice
  home       first, reclaimed and return again, with no root named. It leaves the release out
"""

import contextlib
import subprocess
import time
from collections import defaultdict
from statistics import median
from typing import NamedTuple

from benchmarks import pages
from benchmarks.common import memory_mb, publish
from benchmarks.projects import BETWEEN_COMMANDS, TIME_TO_TYPE, drop_caches
from benchmarks.system import COMMANDS, System, parser

ARMS = ("first", "reclaimed", "return", "cd", "busy", "boot", "morning", "home")
SERVER = "mkdir -p ~/src/server; while echo >>~/src/server/dev.log; do sleep 0.5; done"
UNTIL_MORNING, AFTER_CD = 20, 2


class Timing(NamedTuple):
    seconds: float
    reads: int


class Machine:
    def __init__(self, system, options=""):
        """`options` are more flags for this checkout's daemon."""
        self.system, self.version, self._options = system, "product", options
        self.timings = defaultdict(lambda: defaultdict(list))
        self.estimates = defaultdict(lambda: defaultdict(list))
        self.peak_mb, self.history = defaultdict(float), []

    def arguments(self, root="~/src"):
        return f"{root} {self._options}" if self.version == "product" else root

    def run(self, name, arm=None, line=None):
        reads = self.system.reads()
        seconds = self.system.time(line or "cd src/{} && {}".format(*COMMANDS[name]))
        if arm:
            label = arm if self.version == "product" else f"{arm}, release"
            self.timings[label][name].append(Timing(seconds, self.system.reads() - reads))
        time.sleep(BETWEEN_COMMANDS)

    def cold_then_warm(self, cold=None, warm=None):
        for name in COMMANDS:
            drop_caches()
            self.run(name, cold)
            self.run(name, warm)

    @contextlib.contextmanager
    def taught_daemon(self, arm=None, root="~/src"):
        with self.system.new_daemon(self.version, self.arguments(root)) as daemon:
            self.cold_then_warm(arm)
            yield
            self.peak_mb[self.version] = max(self.peak_mb[self.version], memory_mb(daemon.pid, "VmHWM"))

    def come_back(self, arm, names=COMMANDS):
        for name in names:
            drop_caches()
            (self.system.top / "home/dev/src" / COMMANDS[name][0] / "README.md").read_bytes()
            time.sleep(TIME_TO_TYPE)
            self.run(name, arm)

    def with_no_notice(self, arm):
        for name in COMMANDS:
            drop_caches()
            self.run(name, arm)

    def note_the_estimates(self, arm):
        """What the daemon says that it saved each command, of those that have just run."""
        if self.version == "product":
            time.sleep(TIME_TO_TYPE / 2)
            rows = self.system.ask(self.version, "status")["benefit"]["commands"]
            latest = {
                row["directory"].rpartition("/")[2]: row["seconds"] for row in rows if ": " not in row["name"]
            }
            for name, (project, _) in COMMANDS.items():
                self.estimates[arm][name].append(latest.get(project, 0))

    def enter(self):
        with self.system.running("exec bash", stdin=subprocess.PIPE, bufsize=0) as shell:
            for name, (project, _) in COMMANDS.items():
                drop_caches()
                shell.stdin.write(f"cd ~/src/{project}\n".encode())
                time.sleep(AFTER_CD)
                self.run(name, "cd")

    def reboot(self, arm, wait, names):
        drop_caches()
        with self.system.daemon(self.version, root=self.arguments()):
            time.sleep(wait)
            for name in names:
                self.run(name, arm)

    def play(self, arms):
        if set(arms) - {"busy", "home"}:
            with self.taught_daemon("first"):
                if "reclaimed" in arms:
                    self.with_no_notice("reclaimed")
                    self.note_the_estimates("reclaimed")
                if "return" in arms:
                    self.come_back("return")
                    self.note_the_estimates("return")
                if "cd" in arms:
                    self.enter()
                if self.version == "product":
                    self.history = self.system.ask(self.version, "history")["runs"]
        for name in COMMANDS if "boot" in arms else ():
            self.reboot("boot", 0, [name])
        if "morning" in arms:
            self.reboot("morning", UNTIL_MORNING, COMMANDS)
        if "busy" in arms:
            with self.system.running(SERVER), self.taught_daemon():
                self.come_back("busy")
        if "home" in arms and self.version == "product":
            with self.taught_daemon("home: first", root=""):
                self.with_no_notice("home: reclaimed")
                self.come_back("home: return")

    def _total(self, arm, names, field="seconds"):
        return sum(median(getattr(each, field) for each in self.timings[arm][name]) for name in names)

    def _score(self, arm, names):
        cold, warm, seconds = (self._total(each, names) for each in ("cold", "warm", arm))
        return {
            "warm": warm,
            "penalty": seconds - warm,
            "removed": (cold - seconds) / (cold - warm),
            "reads": self._total(arm, names, "reads") / self._total("cold", names, "reads"),
        } | self._estimate(arm, names, cold - seconds)

    def _estimate(self, arm, names, saved):
        if arm not in self.estimates:
            return {}
        return {
            "saved": saved,
            "estimated": sum(median(self.estimates[arm][name]) for name in names),
        }

    def scores(self):
        columns = {name: [name] for name in COMMANDS} | {"all": list(COMMANDS)}
        arms = [arm for arm in self.timings if arm != "warm"]
        return {arm: {title: self._score(arm, names) for title, names in columns.items()} for arm in arms}


def main():
    options = parser(__doc__, rounds=3)
    options.add_argument("arms", nargs="*")
    options.add_argument("--alone", action="store_true", help="leave the release out")
    options.add_argument("--options", default="", help="more flags for the daemon")
    options.add_argument("--save-as", help="save the figures under this name, as for another disk")
    given = options.parse_intermixed_args()
    if unknown := set(given.arms) - set(ARMS):
        options.error(f"no arm named {unknown.pop()}")
    arms = given.arms or ARMS
    versions = ["product"] if given.alone else ["product", "release"]
    machine = Machine(system := System(given.system), given.options)
    for version in () if given.installed else versions:
        system.install(version)
    with system.mounted():
        for name in COMMANDS:
            machine.run(name)
        for number in range(given.rounds):
            machine.version = "product"
            machine.cold_then_warm("cold", "warm")
            for machine.version in versions[:: -1 if number % 2 else 1]:
                machine.play(arms)
    history = [{key: run[key] for key in ("name", "directory", "files", "bytes")} for run in machine.history]
    if given.save_as or not given.arms:
        figures = {"rounds": given.rounds, "readahead_kib": system.readahead_kib(), "history": history}
        figures["options"] = given.options
        publish(given.save_as or "machine", figures | {"peak_mb": machine.peak_mb, "arms": machine.scores()})
    print(
        pages.arms_table(machine.scores(), with_the_release=True),
        pages.history_table(history),
        dict(machine.peak_mb),
        sep="\n",
    )
    print(pages.estimates_table(machine.scores()))


if __name__ == "__main__":
    main()
