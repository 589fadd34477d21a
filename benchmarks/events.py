"""Keeping up with `grep -r` on 100,000 files in 20,000 directories, beside watchdog's stock observer.

    python -m benchmarks.events [--scale]

The files are empty, which is the worst case: grep does nothing but open them. `--scale` adds a tree
ten times the size. "Intake" only takes events in and counts them, with watchdog's stock observer or with
ours; "daemon" is all of `fsserverd run`. Medians are of the runs that saw every open. With inotify, the
larger tree is watched only as far as the daemon's share of the limit.
"""

import contextlib
import logging
import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from benchmarks.common import cpu_seconds, daemon, memory_mb, publish, scratch, wait_until_idle

DIRECTORIES, FILES_EACH, ROUNDS, IDLE_SECONDS = 20_000, 5, 5, 30
SOURCES = ("fanotify", "inotify")


def make_tree(root, directories):
    """Twenty children to a directory."""
    made = [str(root)]
    for number in range(1, directories):
        made.append(f"{made[(number - 1) // 20]}/d{number}")
    for directory in made:
        os.mkdir(directory)
        for number in range(FILES_EACH):
            os.mknod(f"{directory}/f{number}.txt")
    os.sync()


def grep(root):
    began = time.perf_counter()
    subprocess.run(["grep", "-r", "TODO", root], check=False)
    return time.perf_counter() - began


def count_opens(source, root, seen, ready):
    """Only take events in: the stock observer, or our watcher with no daemon behind it."""
    counter = [0]
    if source == "stock":
        from watchdog.events import FileOpenedEvent, FileSystemEventHandler
        from watchdog.observers import Observer

        class Handler(FileSystemEventHandler):
            def on_opened(self, event):
                counter[0] += 1

        logging.disable()
        observer = Observer()
        observer.schedule(Handler(), root, recursive=True, event_filter=[FileOpenedEvent])
        observer.start()
    else:
        from fsserverd.config.scope import Scope
        from fsserverd.watch.choice import open_source
        from fsserverd.watch.watcher import Watcher

        def deliver(batch):
            counter[0] += len(batch.opens)

        Watcher(open_source(source), Scope([root], [], "/nonexistent"), deliver)
    ready.set()
    while True:
        time.sleep(0.2)
        seen.value = counter[0]


@contextlib.contextmanager
def intake(source, root):
    seen, ready = multiprocessing.Value("q"), multiprocessing.Event()
    process = multiprocessing.Process(target=count_opens, args=(source, str(root), seen, ready))
    process.start()
    try:
        ready.wait()
        yield process.pid, lambda: {"requests": seen.value}
    finally:
        process.kill()
        process.join()


@contextlib.contextmanager
def whole_daemon(source, root):
    with scratch() as state, daemon(state / "state", root, "--source", source) as running:
        yield running.process.pid, lambda: running.ask("status")


def one_sweep(observer, root):
    with observer as (pid, status):
        wait_until_idle(pid)
        before = cpu_seconds(pid)
        seconds = grep(root)
        wait_until_idle(pid)
        cpu, after = cpu_seconds(pid) - before, status()
        return {
            "seen": after["requests"],
            "overflows": after.get("overflows", 0),
            "cpu_us_per_open": 1e6 * cpu / max(1, after["requests"]),
            "grep_seconds": seconds,
            "peak_mb": memory_mb(pid, "VmHWM"),
        }


def sweeps(root):
    arms = {f"{source} intake": (intake, source) for source in ("stock", *SOURCES)}
    arms |= {f"{source} daemon": (whole_daemon, source) for source in SOURCES}
    alone, runs = [], {arm: [] for arm in arms}
    for _ in range(ROUNDS):
        alone.append(grep(root))
        for arm, (observe, source) in arms.items():
            runs[arm].append(one_sweep(observe(source, root), root))
    # A run that lost events spent its CPU on recovery, which would flatter the others.
    whole = {
        arm: [run for run in each if run["seen"] == DIRECTORIES * FILES_EACH] for arm, each in runs.items()
    }
    stock = median(run["cpu_us_per_open"] for run in whole["stock intake"])
    return {
        arm: {
            "runs_seen_whole": len(each),
            "overflows": sum(run["overflows"] for run in runs[arm]),
            "cpu_us_per_open": (cpu := median(run["cpu_us_per_open"] for run in each)),
            "cpu_against_stock": cpu / stock,
            "grep_slowdown": median(run["grep_seconds"] for run in each) / median(alone),
            "peak_mb": max(run["peak_mb"] for run in each),
        }
        for arm, each in whole.items()
    }


def start(root, *options):
    runs = []
    for _ in range(3):
        with scratch() as state:
            began = time.perf_counter()
            with daemon(state / "state", root, *options) as running:
                runs.append((time.perf_counter() - began, memory_mb(running.process.pid, "VmHWM")))
                status = running.ask("status")
    return {
        "ready_seconds": median(s for s, _ in runs),
        "mb": median(m for _, m in runs),
        "directories": status["directories"],
    }


def at_rest_and_under_load(root):
    def ask():
        began = time.perf_counter()
        subprocess.run(
            [command, "status", "--json", "--state-dir", state / "state"], capture_output=True, check=True
        )
        return time.perf_counter() - began

    command = Path(sys.executable).with_name("fsserverd")
    with scratch() as state, daemon(state / "state", root) as running:
        wait_until_idle(running.process.pid)
        before = cpu_seconds(running.process.pid)
        time.sleep(IDLE_SECONDS)
        idle = (cpu_seconds(running.process.pid) - before) / IDLE_SECONDS
        quiet, busy = [ask() for _ in range(20)], []
        for _ in range(ROUNDS):
            with subprocess.Popen(["grep", "-r", "TODO", root]) as burst:
                while burst.poll() is None:
                    busy.append(ask())
    return {
        "idle_percent_of_a_core": 100 * idle,
        "status_seconds": median(quiet),
        "status_seconds_in_a_burst": median(busy),
        "slowest_status_in_a_burst": max(busy),
    }


def main():
    with scratch() as place:
        make_tree(root := place / "tree", DIRECTORIES)
        grep(root)
        figures = {"sweep": sweeps(root), **at_rest_and_under_load(root)}
        starts = {
            "default": (),
            "--source inotify": ("--source", "inotify"),
            "--lca inode": ("--lca", "inode"),
        }
        figures["start"] = {name: start(root, *options) for name, options in starts.items()}
        if "--scale" in sys.argv:
            make_tree(root := place / "large", 10 * DIRECTORIES)
            figures["start_at_ten_times"] = {name: start(root, *options) for name, options in starts.items()}
    publish("events", {"rounds": ROUNDS, **figures})


if __name__ == "__main__":
    main()
