import json
import sys

import pytest
from typer.testing import CliRunner

from fsserverd import KServer, PathTree
from fsserverd.cli.app import build
from fsserverd.quantum import Lcp, QuantumTree, qlcp
from fsserverd.quantum.lcp import QuantumLcp
from fsserverd.trees.carried import LIFETIME
from tests.harness import PATIENCE, cli, cli_json, make_files, read, refusal, run
from tests.known import CASES, TRACES, trace_file, trace_nodes

searches = pytest.mark.parametrize("search", ["descent", "paper"])


@searches
@pytest.mark.parametrize(
    ("a", "b", "length"),
    [
        ("", "", 0),
        ("", "ab", 0),
        ("a", "a", 1),
        ("a", "b", 0),
        ("ab", "ax", 1),
        ("abcde", "abcde", 5),
        ("abc", "abcde", 3),
        ("axc", "ayc", 1),
        ("a" * 21 + "x", "a" * 21 + "y", 21),
    ],
)
def test_empty_equal_prefix_and_agreeing_again(search, a, b, length):
    assert qlcp(a, b, seed=1, search=search).length == qlcp(b, a, seed=2, search=search).length == length


@searches
def test_names_may_be_any_hashable_and_are_compared_by_equality(search):
    assert qlcp([1, (2, 3), None, -1], [1.0, (2, 3), None, -2], seed=1, search=search).length == 3


@searches
def test_the_error_rate_is_within_a_loose_bound_on_aer(search):
    answers = [qlcp("abcx", "abcy", error=0.3, seed=seed, search=search).length for seed in range(150)]
    assert sum(answer != 3 for answer in answers) <= 0.3 * 150


@searches
def test_replay_gives_every_known_answer(search, tmp_path):
    """In this process, to import qiskit once. The installed command is tested below."""
    app, trace, log = build("replay"), tmp_path / "trace", tmp_path / "log"
    for case in CASES:
        trace.write_text("\n".join(case["requests"]))
        starts = [word for path in case["start"] for word in ("--start", path)]
        options = [
            "--lca",
            "quantum",
            "--quantum-search",
            search,
            "--quantum-seed",
            "1",
            "--granularity",
            "file",
        ]
        result = json.loads(
            CliRunner()
            .invoke(app, ["replay", str(trace), *starts, *options, "--log", str(log), "--json"])
            .stdout
        )
        lines = [
            event for event in map(json.loads, log.read_text().splitlines()) if event["event"] == "request"
        ]
        assert [cost for line in lines for cost in [line["cost"]] + [0] * (line["count"] - 1)] == case[
            "costs"
        ]
        assert result["servers"] == case["servers"]


def test_the_installed_command_replays_a_real_trace_and_counts_its_work():
    result = cli_json(
        "replay", trace_file("import-scipy"), "--lca", "quantum", "--quantum-seed", "1", "--quantum-audit"
    )
    assert (result["cost"], result["servers"]) == (
        TRACES["import-scipy"]["cost"],
        TRACES["import-scipy"]["servers"],
    )
    work = result["quantum"]
    assert work["path_oracle_calls"] > work["oracle_queries"] > work["classical_reads"] > work["lcps"] > 0
    assert work["disagreements"] == work["wrong_lookups"] == 0


def test_the_audit_counts_every_lookup_that_one_wrong_lcp_spreads_to(monkeypatch):
    class Checked(QuantumTree):
        wrong = 0

        def lca_depth(self, a, b):
            depth = super().lca_depth(a, b)
            self.wrong += depth != PathTree().lca_depth(a, b)
            return depth

    def misses_one_mismatch(_, a, b):
        length = PathTree().lca_depth(a, b)
        missed = length < min(len(a), len(b)) and next(unlucky, False)
        return Lcp(min(len(a), len(b)) if missed else length, 0, 0)

    monkeypatch.setattr(QuantumLcp, "__call__", misses_one_mismatch)
    spreads = []
    for when in range(20):
        unlucky = iter([False] * when + [True])
        engine = KServer(8, tree=(tree := Checked(audit=True)))
        for node in trace_nodes("import-scipy"):
            engine.request(node)
        assert (tree.work()["disagreements"], tree.work()["wrong_lookups"]) == (1, tree.wrong)
        spreads.append(tree.wrong)
    assert 1 < max(spreads) < LIFETIME


def test_the_lcp_command_shows_the_queries_and_the_circuit():
    assert cli("lcp", "/a/x/c", "/a/xy/c").stdout.splitlines() == [
        "/a",
        "1 component in common; 4 component reads",
    ]
    shown = cli("lcp", "/a/x/c", "/a/xy/c", "--lca", "quantum", "--draw").stdout
    assert shown.startswith("/a\n")
    assert all(
        word in shown
        for word in ("oracle queries", "path oracle calls", "index_0", "value", "path A", "path B", "diffuse")
    )


def test_a_path_too_deep_to_simulate_is_refused():
    assert "limit is 128" in refusal("replay", "-", "--lca", "quantum", stdin=b"/d" * 500)
    assert "limit is 128" in refusal("lcp", "/d" * 500, "/d", "--lca", "quantum")


def test_without_the_extra_one_line_says_how_to_install_it():
    script = "import sys; sys.modules['qiskit'] = None; from fsserverd.cli import main; main()"
    done = run([sys.executable, "-c", script, "lcp", "/a", "/b", "--lca", "quantum"])
    assert (done.returncode, done.stderr.count("\n"), "pip install" in done.stderr) == (2, 1, True)
    assert run([sys.executable, "-c", script, "analyze", trace_file("gcc-deps")]).returncode == 0


def test_the_live_daemon_serves_on_aer_and_drops_a_path_too_deep(box):
    (a,), (b,), (deep,) = (make_files(box.root / name) for name in ("a/x", "a/y", "d/" * 130))
    daemon = box.start("--lca", "quantum", "--quantum-audit", "-k", "2")
    read(a, deep, b)
    status = daemon.settled()
    assert [server["path"] for server in status["servers"]] == [str(b.parent), f"{box.root}/a"]
    assert (status["requests"], status["dropped"], status["quantum"]["disagreements"]) == (2, 1, 0)
    assert daemon.events("request")[-1]["quantum"] == status["quantum"]
    assert "limit is 128" in daemon.warns("requests dropped")
    assert "oracle queries" in daemon.cli("status").stdout
    assert daemon.audit()["ok"]


def test_in_a_burst_the_backlog_is_bounded_and_pause_and_stop_cut_it_short(box):
    files = [make_files(box.root / f"d{number}/sub", size=1)[0] for number in range(3000)]
    daemon = box.start("--lca", "quantum")
    read(*files)
    # The first batch is up to a thousand simulations, beside other tests' daemons.
    daemon.until(lambda status: status["dropped"] and status["requests"], 4 * PATIENCE)
    daemon.ask("pause")
    status = daemon.ask("status")
    assert status["requests"] + status["dropped"] == 3000
    assert status["requests"] < 1000
    daemon.ask("resume")
    read(*files)
    daemon.cli("stop")
    assert daemon.events("request")[-1]["total_requests"] < status["requests"] + 1000


def test_the_audit_reports_wrong_lcps_and_the_daemon_goes_on(box):
    files = [make_files(box.root / name)[0] for name in ("a/x", "b/y", "c/z")]
    blind = "from fsserverd.quantum import oracles; oracles.MismatchOracle.attempt = lambda *args: None"
    daemon = box.start("--lca", "quantum", "--quantum-audit", "-k", "2", patch=blind)
    read(*files)
    daemon.reaches(box.root / "c/z")
    assert "lookups that used them" in daemon.warns("quantum audit")
    assert all(any(str(file).startswith(path) for file in files) for path in daemon.servers())
