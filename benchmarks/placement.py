"""What placement contributes: policies and k, with a budget smaller than the working set.

python -m benchmarks.placement BOX
"""

from benchmarks.box import WORKLOADS, Box, Runs, box_arguments, copy_state
from benchmarks.common import daemon, publish, scratch, wait_until_idle

BUDGET = "4MiB"
ARMS = [("dc", 1), ("dc", 4), ("dc", 8), ("dc", 32), ("lazy-dc", 8), ("lru", 8), ("greedy", 8)]


def main():
    arguments = box_arguments(__doc__)
    box, runs, accounts = Box(arguments.box), Runs(), {}
    with scratch() as states:
        with daemon(states / "trained", box.root) as running:
            box.train(running)
        for number in range(arguments.rounds):
            for name in WORKLOADS:
                runs.record("cold", name, box.run_cold(name))
                runs.record("warm", name, box.run(name))
            for policy, k in ARMS:
                arm, state = (
                    f"{policy}, k = {k}",
                    copy_state(states / "trained", states / f"{number}{policy}{k}"),
                )
                with daemon(state, box.root, "--budget", BUDGET, "--policy", policy, "-k", str(k)) as running:
                    wait_until_idle(running.process.pid)
                    before = running.ask("status")["cost"]
                    for name in WORKLOADS:
                        runs.record(arm, name, box.run_cold(name, running))
                    status = running.ask("status")
                accounts[arm] = {"cost": status["cost"] - before, "hit_share": status["cache"]["hit_share"]}
    publish(
        "placement",
        {"rounds": arguments.rounds, "budget": BUDGET, "arms": runs.summary(), "last_round": accounts},
    )


if __name__ == "__main__":
    main()
