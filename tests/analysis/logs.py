"""Logs as a daemon would have written them."""

import json
import random
from datetime import UTC, datetime

from fsserverd.cache.accounts.benefit import Command, Gain
from fsserverd.kserver.engine import KServer, snapshot
from fsserverd.log.events import moves_as_json

MIB, NOON = 1 << 20, 1_790_078_400
"""On 2026-09-22, by UTC."""
COMMANDS = {"web": ("npm test", "eslint"), "web-old": ("npm test",), "api": ("go test",), "data": ("pytest",)}


class Log:
    def __init__(self, at=NOON, budget=1024 * MIB):
        self.engine, self.events = KServer(8, root="/top"), []
        self._totals = {"accesses": 0, "loaded_bytes": 0, "used_bytes": 0}
        described = {"reason": "start", "root": "/top", "budget": budget, "mode": "prefetch"}
        self.add(at, "placement", **described, **snapshot(self.engine).as_json())

    def add(self, at, event, **fields):
        stamp = datetime.fromtimestamp(at, UTC).isoformat()
        self.events.append({"v": 1, "event": event, "timestamp": stamp, **fields})

    def request(self, at, node, project, count=1):
        served = self.engine.request(node)
        self.engine.requests += count - 1
        self._totals["accesses"] += count
        totals = {"total_cost": self.engine.cost, "total_requests": self.engine.requests}
        figures = {"count": count, "server": served.server, "cost": served.cost, **totals}
        self.add(at, "request", node=node, **figures, moves=moves_as_json(served.moves), project=project)
        return served.cost

    def command(self, name, directory, began, ended, seconds=0.0, size=20 * MIB):
        gain, run = Gain(5, MIB, seconds) if seconds else Gain(), 1 + sum(f"{name}{directory}".encode())
        self.add(
            ended + 2, "command", **Command(name, directory, began, ended, True, gain, run, 2, size).as_json()
        )

    def load(self, at, name, directory, loaded, used, held=0):
        self.add(at, "load", name=name, directory=directory, loaded_bytes=loaded, used_bytes=used)
        self._totals["loaded_bytes"] += loaded
        self._totals["used_bytes"] += used
        rest = {"hits": 0, "unknown_bytes": 0, "dropped": 0, "hits_by_budget": {}, "held_bytes": held}
        self.add(at, "account", **self._totals, **rest)

    def text(self, without=()):
        """`without` has events and fields that an older release did not write."""
        events = (each for each in self.events if each["event"] not in without)
        kept = ({name: value for name, value in each.items() if name not in without} for each in events)
        return "".join(json.dumps(each) + "\n" for each in kept).encode()


def at_work(seed, visits, gap):
    """Visits to projects, at most `gap` seconds apart. Also gives who made each request, and each saving."""
    rng, log, now, truth = random.Random(seed), Log(), NOON, []
    for _ in range(visits):
        now += 3 + rng.uniform(0, gap)
        project = f"/top/{(label := rng.choice(list(COMMANDS)))}"
        for node, its_project in ((project, project), ("/top/notes", None))[: rng.randint(1, 2)]:
            truth.append((its_project, None, now, 1, log.request(now, node, its_project), 0))
        name, began = rng.choice(COMMANDS[label]), now + 1
        for step in range(rng.randint(1, 30)):
            node, count, now = (
                f"{project}/lib/{rng.randrange(5)}/{rng.randrange(3)}",
                rng.randint(1, 9),
                began + step / 20,
            )
            truth.append((project, name, now, count, log.request(now, node, project, count), 0))
        seconds = rng.choice([0, round(rng.uniform(0.1, 4), 2)])
        log.load(now, name, project, 9 * MIB, (1 if label == "data" else 9) * MIB, held=90 * MIB)
        log.command(name, project, began, now, seconds)
        truth.append((project, name, now, 0, 0, seconds))
    return log, truth
