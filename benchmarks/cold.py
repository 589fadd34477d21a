"""How much of a cold command's penalty goes, beside vmtouch.

    python -m benchmarks.cold BOX

BOX is a tree from `tools/make-box` on `tools/slow-disk`. Each round runs every arm once.
"""

import contextlib
import json
import subprocess

from benchmarks.box import WORKLOADS, Box, Runs, box_arguments, copy_state
from benchmarks.common import daemon, publish, scratch, wait_until_idle
from fsserverd.measure import time_command


def files_opened(box, name, state):
    """The exact list that vmtouch is given, in order of use."""
    with daemon(state, box.root, "--mode", "observe", "--granularity", "file"):
        box.run(name)
    events = map(json.loads, (state / "events.jsonl").read_text().splitlines())
    return dict.fromkeys(event["node"] for event in events if event["event"] == "request")


def with_vmtouch(box, lists, record):
    for name in WORKLOADS:
        box.evict()
        record(
            "vmtouch of the exact files", name, box.run(name, first=["vmtouch", "-qt", "-b", lists / name])
        )
    box.evict()
    before = box.bytes_read()
    touching = time_command(["vmtouch", "-qt", box.root])  # the same whichever command follows
    read = box.bytes_read() - before
    for name in WORKLOADS:
        record("vmtouch of the tree", name, (touching + box.run(name)[0], read))


def with_history(box, seen_twice, record):
    """Three daemons take turns at each workload, so that drift in the machine's speed falls on all alike."""
    with scratch() as states, contextlib.ExitStack() as closing:
        swept = closing.enter_context(daemon(copy_state(seen_twice, states / "swept"), box.root))
        subprocess.run(["grep", "-rc", "TODO", box.root], stdout=subprocess.DEVNULL, check=True)
        wait_until_idle(swept.process.pid)
        swept.ask("pause")
        taught = closing.enter_context(daemon(states / "taught", box.root))
        box.train(taught)
        taught.ask("pause")
        restarted = closing.enter_context(daemon(copy_state(seen_twice, states / "restarted"), box.root))
        wait_until_idle(restarted.process.pid)
        restarted.ask("pause")
        for name in WORKLOADS:
            for arm, running in {
                "after grep -r": swept,
                "after a restart": restarted,
                "seen twice": taught,
            }.items():
                record(arm, name, box.run_cold(name, running))
                running.ask("pause")


def without_history(box, record):
    for name in WORKLOADS:
        record("cold", name, box.run_cold(name))
        record("warm", name, box.run(name))
        with scratch() as states, daemon(states / "new", box.root) as running:
            record("no history", name, box.run_cold(name, running))


def main():
    arguments = box_arguments(__doc__)
    box, runs = Box(arguments.box), Runs()
    with scratch() as place:
        for name in WORKLOADS:
            (place / name).write_text("\n".join(files_opened(box, name, place / f"{name}-state")) + "\n")
        with daemon(place / "seen-twice", box.root) as running:
            box.train(running)
        for _ in range(arguments.rounds):
            with_vmtouch(box, place, runs.record)
            with_history(box, place / "seen-twice", runs.record)
            without_history(box, runs.record)
    publish("cold", {"rounds": arguments.rounds, "arms": runs.summary()})


if __name__ == "__main__":
    main()
