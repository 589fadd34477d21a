"""How much of a cold command's penalty goes, beside vmtouch.

    python -m benchmarks.cold BOX

BOX is a tree from `tools/make-box` on `tools/slow-disk`. Each round runs every arm once.
"""

import json
import subprocess
import time

from benchmarks.box import WORKLOADS, Box, Runs, box_arguments, copy_state
from benchmarks.common import daemon, publish, scratch, wait_until_idle
from fsserverd.daemon.loop import HOUSEKEEPING
from fsserverd.measure import time_command


def files_opened(box, name, state):
    """The exact list that vmtouch is given, in order of use."""
    with daemon(state, box.root, "--mode", "observe", "--granularity", "file"):
        box.run(name)
    events = map(json.loads, (state / "events.jsonl").read_text().splitlines())
    return dict.fromkeys(event["node"] for event in events if event["event"] == "request")


def without_a_daemon(box, lists, record):
    for name in WORKLOADS:
        record("cold", name, box.run_cold(name))
        record("warm", name, box.run(name))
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


def with_daemons(box, states, record):
    def run_all(arm, running):
        for name in WORKLOADS:
            record(arm, name, box.run_cold(name, running))

    for name in WORKLOADS:
        with daemon(states / name, box.root) as running:
            record("no history", name, box.run_cold(name, running))
    with daemon(states / "trained", box.root) as running:
        box.train(running)
        time.sleep(2 * HOUSEKEEPING)
        seen_twice = [copy_state(states / "trained", states / name) for name in ("restarted", "swept")]
        run_all("seen twice", running)
    with daemon(seen_twice[0], box.root) as running:
        wait_until_idle(running.process.pid)
        run_all("after a restart", running)
    with daemon(seen_twice[1], box.root) as running:
        subprocess.run(["grep", "-rc", "TODO", box.root], stdout=subprocess.DEVNULL, check=True)
        wait_until_idle(running.process.pid)
        run_all("after grep -r", running)


def main():
    arguments = box_arguments(__doc__)
    box, runs = Box(arguments.box), Runs()
    with scratch() as lists:
        for name in WORKLOADS:
            (lists / name).write_text("\n".join(files_opened(box, name, lists / f"{name}-state")) + "\n")
        for _ in range(arguments.rounds):
            without_a_daemon(box, lists, runs.record)
            with scratch() as states:
                with_daemons(box, states, runs.record)
    publish("cold", {"rounds": arguments.rounds, "arms": runs.summary()})


if __name__ == "__main__":
    main()
