import json
from datetime import UTC, datetime

import pytest

from fsserverd.analysis import wording
from fsserverd.cache.accounts.benefit import Command, Gain
from fsserverd.kserver.engine import KServer, snapshot
from tests.harness import cli, cli_json, refusal
from tests.known import DATA, trace_file

MIB, MORNING = 1 << 20, 1_790_000_000


def day(budget, *, size=100 * MIB, cold=True, visits=9, rotated=False):
    """The log of visits to three projects in turn: a file is read, and a command follows."""
    engine = KServer(8, root="/top")
    engine.requests = 50 * rotated
    described = {"reason": "start", "root": "/top", "budget": budget, "mode": "prefetch"}
    events = [(MORNING, "placement", described | snapshot(engine).as_json())]
    for visit in range(visits):
        time, project = MORNING + 600 * (1 + visit), f"/top/p{visit % 3}"
        for at, node in ((time, project), (time + 5, f"{project}/lib")):
            served = engine.request(node)
            moves = [dict(zip(("server", "from", "to", "distance"), m, strict=True)) for m in served.moves]
            figures = {"server": served.server, "cost": served.cost, "total_cost": engine.cost}
            events.append((at, "request", {"node": node, "moves": moves, **figures}))
        gain = Gain(10, MIB, 1.5) if cold else Gain()
        command = Command("p: lib", f"{project}/lib", time + 5, time + 6, cold, gain, 1 + visit % 3, 2, size)
        events.append((time + 7, "command", command.as_json()))
        loads = {"loaded_bytes": 99 * MIB, "used_bytes": visit * MIB, "hits_by_budget": {}}
        counts = {"accesses": 2 + 2 * visit, "hits": 0, "unknown_bytes": 0, "dropped": 0}
        events.append((time + 7, "account", loads | counts))
    return "".join(
        json.dumps(
            {"v": 1, "event": kind, "timestamp": datetime.fromtimestamp(at, UTC).isoformat(), **fields}
        )
        + "\n"
        for at, kind, fields in events
    ).encode()


@pytest.mark.parametrize(
    ("log", "budget", "words"),
    [
        (day(16 * MIB), 128 * MIB, 'Set budget = "128 MiB": that would have kept 100% '),
        (day(128 * MIB), None, "Keep k and the budget: they keep 100% "),
        (day(1024 * MIB, size=MIB), None, "Keep k and the budget: they keep 100% "),
        (day(16 * MIB, cold=False), None, "Keep k and the budget: no command was cold"),
        (day(16 * MIB, visits=2), None, "No advice: the log has 2 cold runs"),
    ],
    ids=["too small", "enough", "ample", "warm", "too short"],
)
def test_advice_comes_from_what_the_planner_would_have_had_ready(log, budget, words):
    report = cli_json("analyze", "-", stdin=log)
    assert (report["advice"]["budget"], report["advice"]["k"], report["by_k"]["recommended"]) == (
        budget,
        None,
        8,
    )
    assert report["by_budget"]["recommended"] == (budget or report["by_budget"]["current"])
    assert wording.advice(report).startswith(words)


def test_a_trace_and_a_log_of_the_first_release_get_no_advice():
    for name in (trace_file("import-scipy"), DATA / "format-1/events.jsonl"):
        report = cli_json("analyze", name)
        assert (report["advice"]["fine"], report["by_k"]["recommended"]) == (False, report["k"])


def test_the_report_opens_with_the_benefit_of_the_period():
    assert cli("analyze", "-", stdin=day(MIB)).stdout.startswith("Saved about 14 s from ")
    assert cli("analyze", "-", stdin=day(MIB, cold=False)).stdout.startswith("Nothing was found cold")
    report = cli_json("analyze", "-", "--since", f"@{MORNING + 600 * 7}", stdin=day(MIB))
    assert [point["seconds"] for point in report["benefit"]["timeline"]] == [1.5] * 3
    assert report["prefetch"]["used_bytes"] == report["prefetch"]["loaded_bytes"] == 3 * MIB


@pytest.mark.parametrize("rotated", [False, True])
def test_a_period_whose_start_was_rotated_away_says_so(rotated):
    report = cli_json("analyze", "-", "--since", f"@{MORNING - 999}", stdin=day(MIB, rotated=rotated))
    assert ["goes back only to" in warning for warning in report["warnings"]] == [True] * rotated


def test_an_empty_period_is_not_blamed_on_the_root():
    message = refusal("analyze", "-", "--until", f"@{MORNING - 999}", stdin=day(MIB))
    assert ("in that period: it runs from 2026-09-2" in message, "--root" in message) == (True, False)
