"""Known answers, and seeded random input."""

import json
from pathlib import Path

DATA = Path(__file__).parent / "data"
CASES = [json.loads(line) for line in (DATA / "cases/double-coverage.jsonl").read_text().splitlines()]
TRACES = json.loads((DATA / "traces/expected.json").read_text())


def trace_file(name):
    return DATA / "traces" / f"{name}.txt"


def trace_nodes(name):
    return [line.rpartition("/")[0] or "/" for line in trace_file(name).read_text().splitlines()]


def random_path(rng, depth=5, names=("a", "ab", "b")):
    return "/" + "/".join(rng.choices(names, k=rng.randint(0, depth)))


def edges_between(a, b):
    """Distance by the simplest possible means."""

    def ancestors(path):
        names = [name for name in path.split("/") if name]
        return {tuple(names[:i]) for i in range(len(names) + 1)}

    return len(ancestors(a) ^ ancestors(b))
