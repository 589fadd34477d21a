"""`warm --from` with no daemon and everything cold, against the cold command and against vmtouch.

    python -m benchmarks.warm BOX

vmtouch is given the files of the same set. fsserverd's own installation is cold too, on its own disk.
"""

import json
import subprocess
import time
from collections import defaultdict
from statistics import median

from benchmarks.common import publish, scratch
from benchmarks.projects import COMMANDS, PROGRAM, QUIET, Projects, drop_caches, parser


def seconds_cold(words):
    drop_caches()
    began = time.perf_counter()
    subprocess.run(words, check=True, **QUIET)
    return time.perf_counter() - began


def one_round(projects, name, place):
    top, saved, listing = projects.box / COMMANDS[name][0], place / f"{name}.json", place / "listing"
    files = [row[0] for row in json.loads(saved.read_text())["files"] if len(row) > 1]
    listing.write_text("".join(f"{top}/{file}\n" for file in files))
    drop_caches()
    return {
        "cold": projects.run(name, then_wait=0),
        "vmtouch": seconds_cold(["vmtouch", "-qt", "-b", listing]),
        "warm": seconds_cold([PROGRAM, "warm", top, "--from", saved, "--state-dir", place / "none"]),
        "then": projects.run(name, then_wait=0),
    }


def main():
    given = parser(__doc__).parse_args()
    projects, rounds = Projects(given.box), defaultdict(list)
    with scratch() as place, projects.outside_locked():
        with projects.daemon(place / "state"):
            projects.teach(place / "state")
        for name, (project, _) in COMMANDS.items():
            options = ["--save", place / f"{name}.json", "--state-dir", place / "state"]
            subprocess.run([PROGRAM, "warm", projects.box / project, *options], check=True)
        for name in list(COMMANDS) * given.rounds:
            rounds[name].append(one_round(projects, name, place))
    commands = {
        name: {
            **{key: median(each[key] for each in found) for key in found[0]},
            "against_cold": median((each["warm"] + each["then"]) / each["cold"] for each in found),
            "against_vmtouch": median(each["warm"] / each["vmtouch"] for each in found),
        }
        for name, found in rounds.items()
    }
    publish("warm", {"rounds": given.rounds, "commands": commands})


if __name__ == "__main__":
    main()
