"""What the daemon costs where it has little to offer, and whether pins hold.

    python -m benchmarks.local BOX

BOX is a tree from `tools/make-box` on a fast local disk. Runs with and without a daemon alternate.
"""

import threading

from benchmarks.box import WORKLOADS, Box, Runs, box_arguments
from benchmarks.common import daemon, memory_mb, publish, scratch, wait_until_idle
from fsserverd.cache import pagecache

PIN_BUDGET = 4 << 20
WARM_RUNS = 3


def overhead(box, rounds, state):
    runs = Runs()

    def run_both(suffix, name, running=None):
        runs.record(f"cold{suffix}", name, box.run_cold(name, running))
        for _ in range(WARM_RUNS):
            runs.record(f"warm{suffix}", name, box.run(name))

    def with_daemon(name):
        with daemon(state, box.root) as running:
            wait_until_idle(running.process.pid, 0.1)
            run_both(" with", name, running)

    with daemon(state, box.root) as running:
        box.train(running)
    for number in range(rounds):
        for name in WORKLOADS:
            for arm in (with_daemon, lambda name: run_both("", name))[:: 1 if number % 2 else -1]:
                arm(name)
    return {
        arm: {
            name: {
                "seconds": runs.median(arm, name),
                "ratio": runs.median(f"{arm} with", name) / runs.median(arm, name),
            }
            for name in WORKLOADS
        }
        for arm in ("cold", "warm")
    }


def pins(box, state):
    """The least share of held bytes that outlasts an eviction, and the most that is ever locked."""
    shares, locked, done = [], [], threading.Event()
    with daemon(state, box.root, "--mode", "pin", "--budget", str(PIN_BUDGET)) as running:

        def sample():
            while not done.wait(0.002):
                locked.append(memory_mb(running.process.pid, "VmLck") * 1e6)

        (sampler := threading.Thread(target=sample)).start()
        for name in WORKLOADS:
            box.run_cold(name, running)
            running.ask("pause")
            box.evict()
            with open(f"/proc/{running.process.pid}/maps") as maps:
                mapped = [line.split(None, 5) for line in maps if box.root in line]
            resident = sum(resident_bytes(*fields) for fields in mapped)
            shares.append(resident / running.ask("status")["cache"]["held_bytes"])
        done.set()
        sampler.join()
    return {"least_resident_share": min(shares), "most_locked_share_of_budget": max(locked) / PIN_BUDGET}


def resident_bytes(addresses, _permissions, offset, _device, _inode, path):
    start, end = (int(address, 16) for address in addresses.split("-"))
    with pagecache.regular_file(path.strip()) as (fd, _, _):
        return pagecache.cached_bytes(fd, ((int(offset, 16), end - start),), ours=True)


def main():
    arguments = box_arguments(__doc__, rounds=6)
    box = Box(arguments.box)
    with scratch() as states:
        figures = overhead(box, arguments.rounds, states / "state")
        publish("local", {"rounds": arguments.rounds, **figures, "pins": pins(box, states / "state")})


if __name__ == "__main__":
    main()
