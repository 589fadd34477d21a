"""Twenty minutes of random churn and `kill -9`, on both sources at once.

    python -m benchmarks.soak [MINUTES]

Kills come in the first third only, so that a leak has the rest of the time to show. It exits with
a failure if memory or descriptors grow, if the watched tree is not the disk's, or if state is bad.
Memory is the median, and descriptors the lower quartile, over the second and the last quarter of the
time after the kills. Memory may grow by 3%, and pinned pages are not counted. History takes about
ten minutes to reach its cap, so a much shorter run fails for that alone.
"""

import contextlib
import difflib
import itertools
import json
import os
import random
import shutil
import sys
import time
from statistics import median

from benchmarks.common import daemon, memory_mb, publish, scratch
from fsserverd.state.store import Store

ARMS = {
    "fanotify": ("--source", "fanotify"),
    "inotify": ("--source", "inotify", "--lca", "inode", "--mode", "pin"),
}
DIRECTORIES, LEVEL = 1500, 1.03


def directories_in(root):
    return [path for path, _, _ in os.walk(root)]


def churn(rng, root, outside, known):
    some, other, name = *rng.choices(known, k=2), f"n{rng.randrange(10**6)}"
    action = rng.choices(["read", "save", "make", "rename", "leave", "delete"], [50, 15, 20, 8, 1, 6])[0]
    if action == "read":
        for entry in os.scandir(some):
            if entry.is_file() and rng.random() < 0.7:
                with open(entry.path, "rb") as file:
                    file.read()
    elif action == "save":
        with open(f"{some}/.tmp", "wb") as file:
            file.write(bytes(rng.randrange(20_000)))
        os.rename(f"{some}/.tmp", f"{some}/f{rng.randrange(6)}.txt")
    elif action == "make" and some.count("/") < 25:
        os.makedirs(f"{some}/{name}/sub")
        known += [f"{some}/{name}", f"{some}/{name}/sub"]
    elif some != root and action == "rename" and other.count("/") < 15:
        os.rename(some, f"{other}/{name}")
    elif some != root and len(known) > DIRECTORIES and action != "rename":
        shutil.rmtree(outside, ignore_errors=True)
        os.rename(some, outside) if action == "leave" else shutil.rmtree(some)


def catch_up(running):
    """The churn can outrun a daemon, which then has directories left to look at."""
    deadline = time.monotonic() + 60
    while running.ask("status")["scan"] and time.monotonic() < deadline:
        time.sleep(0.5)


def matches_the_disk(running, everyone, root):
    """A file made in each directory is heard under its true path, and nothing else is watched."""
    for each in everyone:  # or this one would hear the others' prefetching too
        each.ask("pause")
    running.ask("resume")
    expected = directories_in(root)
    for directory in expected:
        open(f"{directory}/probe", "w").close()
    running.ask("resume")
    logs = sorted(running.state_dir.glob("events.jsonl*"), reverse=True)[-2:]
    lines = [line for log in logs for line in log.read_text().splitlines()][-2 * len(expected) :]
    heard = [event["node"] for event in map(json.loads, lines) if event["event"] == "request"]
    status = running.ask("status")
    if heard[-len(expected) :] == expected and status["directories"] == len(expected):
        return True
    print(f"{len(expected)} directories are there, and {status['directories']} are watched")
    print(*itertools.islice(difflib.unified_diff(expected, heard[-len(expected) :], n=1), 40), sep="\n")
    return False


def own_mb(pid):
    """Pinned pages count as resident, but they are the budget's."""
    return memory_mb(pid) - memory_mb(pid, "VmLck")


def at_rest(descriptors):
    """The lower quartile. A load or a client holds more for a moment, and rotating the log one fewer."""
    return sorted(descriptors)[len(descriptors) // 4]


def main():
    seconds, rng = 60 * float(sys.argv[1] if sys.argv[1:] else 20), random.Random(1)
    with scratch() as place, contextlib.ExitStack() as closing:
        os.mkdir(root := f"{place}/root")
        running = {arm: closing.enter_context(daemon(place / arm, root, *ARMS[arm])) for arm in ARMS}
        samples, began, operations, kills, warnings = {arm: [] for arm in ARMS}, time.monotonic(), 0, 0, set()
        by_minute = {arm: {} for arm in ARMS}
        while (elapsed := time.monotonic() - began) < seconds:
            known = directories_in(root)
            for _ in range(300):
                with contextlib.suppress(OSError):  # `known` goes stale as the tree changes
                    churn(rng, root, f"{place}/outside", known)
                    operations += 1
            time.sleep(rng.choice([0, 0, 0.05, 0.4]))
            for arm, each in running.items():
                warnings.update(each.ask("status")["warnings"])
                by_minute[arm][elapsed // 60] = own_mb(each.process.pid)
                if elapsed >= seconds / 3:
                    samples[arm].append(
                        (own_mb(each.process.pid), len(os.listdir(f"/proc/{each.process.pid}/fd")))
                    )
                elif rng.random() < 0.03:
                    each.process.kill(), each.process.wait()
                    running[arm], kills = (
                        closing.enter_context(daemon(place / arm, root, *ARMS[arm])),
                        kills + 1,
                    )
        time.sleep(2)
        for each in running.values():
            catch_up(each)
        arms = {
            arm: {"matches_the_disk": matches_the_disk(each, running.values(), root)}
            for arm, each in running.items()
        }
        for arm, each in running.items():
            each.process.kill(), each.process.wait()
            saved, quarter = (store := Store(each.state_dir)).load(), len(samples[arm]) // 4
            early, late = samples[arm][quarter : 2 * quarter], samples[arm][-quarter:]
            arms[arm] |= {
                "state_opens": not store.problems and bool(saved.placement and saved.memory.profiles),
                "mb": [median(mb for mb, _ in part) for part in (early, late)],
                "mb_by_minute": list(by_minute[arm].values()),
                "history_entries": sum(len(run.files) for run in saved.memory.profiles),
                "descriptors": [at_rest([count for _, count in part]) for part in (early, late)],
            }
    publish(
        "soak",
        {
            "minutes": seconds / 60,
            "operations": operations,
            "kills": kills,
            "warnings": sorted(warnings),
            "arms": arms,
        },
    )
    level = all(
        arm["mb"][1] <= LEVEL * arm["mb"][0] and arm["descriptors"][1] <= arm["descriptors"][0]
        for arm in arms.values()
    )
    sys.exit(not (level and all(arm["matches_the_disk"] and arm["state_opens"] for arm in arms.values())))


if __name__ == "__main__":
    main()
