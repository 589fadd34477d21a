"""Damaged input ends in a result or in a `UsageError`, and in nothing else."""

import json
import os
import random

import pytest

from fsserverd.analysis import page, report
from fsserverd.analysis.player import Flags, Player
from fsserverd.analysis.readers.formats import PARSERS
from fsserverd.analysis.readers.trace import Trace
from fsserverd.analysis.steps import Steps
from fsserverd.config.settings import Settings
from fsserverd.errors import UsageError
from fsserverd.views import analysis
from tests.known import DATA

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "150"))
LOG = (DATA / "format-1/events.jsonl").read_bytes()
SEEDS = {path.name: path.read_bytes() for path in sorted((DATA / "formats").iterdir())} | {
    "log": LOG * 2,
    "journal": b"".join(json.dumps({"MESSAGE": line}).encode() + b"\n" for line in LOG.decode().splitlines()),
    "access": b'::1 - - [10/Oct/2026:13:55:36 -0700] "GET /a/b%20c?q HTTP/1.1" 200 1\n' * 3,
    "fatrace-json": b'{"pid": 1, "types": "O", "path_raw": [47, 97], "timestamp": "10:00:00.1"}\n' * 3,
}
PIECES = [
    b"\0",
    b"\n",
    b'"',
    b"\\",
    b"\xff",
    b"/..",
    b"9" * 30,
    b"-1",
    b"<",
    b">",
    b"[",
    b"{",
    b"\\777",
    b"\\ud800",
    b"%",
]
VALUES = [
    None,
    -1,
    0,
    7,
    1 << 70,
    1.5,
    True,
    "",
    "/",
    "/proj",
    "rel",
    "/\ud800",
    "lru",
    "lazy-dc",
    [],
    {},
    ["/"],
    [{}],
    {"x": 1},
]


def damage_bytes(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 6)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 0, 1, 5, 200])] = rng.choice([*PIECES, rng.randbytes(2), b""])
    return data


def damage_fields(rng, data):
    events = [json.loads(line) for line in data.splitlines()]
    for _ in range(rng.randint(1, 4)):
        target = rng.choice(events)
        if isinstance(moves := target.get("moves"), list) and moves and rng.random() < 0.3:
            target = rng.choice(moves)
        if isinstance(target, dict) and target:
            target[rng.choice(list(target))] = json.loads(json.dumps(rng.choice(VALUES)))
    return "\n".join(json.dumps(event) for event in events if rng.random() < 0.9).encode()


@pytest.mark.parametrize(
    ("name", "damage"), [*((name, damage_bytes) for name in SEEDS), ("log", damage_fields)]
)
def test_only_clean_errors(tmp_path, name, damage):
    rng, file, results = random.Random(name), tmp_path / "input", 0
    for _ in range(ROUNDS):
        file.write_bytes(damage(rng, SEEDS[name]))
        try:
            with Trace([str(file)], rng.choice([None] * 30 + [*PARSERS]), None, rng.random() < 0.5) as trace:
                steps = Steps(trace)
                result, ledger = report.analyse(
                    steps, Player(steps, Settings(), Flags()), False, lambda _: None
                )
        except UsageError:
            continue
        results += 1
        assert result["requests"] > 0
        assert page.render(result, ledger).encode()
        assert analysis.render(result)
    assert results > ROUNDS / 10
