import json
import os
import shutil

import pytest

from fsserverd.analysis.places import Places
from tests.harness import cli, cli_json, make_files, read, refusal
from tests.known import TRACES, trace_file

SCIPY = trace_file("import-scipy")


@pytest.fixture(scope="module")
def log_lines(tmp_path_factory):
    log = tmp_path_factory.mktemp("log") / "log"
    cli("replay", SCIPY, "--log", log, "--config", os.devnull)
    return log.read_text().splitlines()


def analysed(lines, *options):
    return cli_json("analyze", "-", *options, stdin="\n".join(lines).encode())


@pytest.mark.parametrize("name", TRACES)
def test_known_costs_and_optima(name):
    expected, result = TRACES[name], cli_json("analyze", trace_file(name))
    assert [result[key] for key in ("requests", "cost", "optimum")] == [
        expected[key] for key in ("requests", "cost", "optimum")
    ]
    assert result["ratio"] == expected["cost"] / expected["optimum"]
    assert result["policies"].keys() == {"dc", "lazy-dc", "greedy", "lru"}
    assert {"k": 8, "cost": expected["cost"], "optimum": expected["optimum"]} in result["by_k"]["rows"]
    assert (
        sum(row["distance"] for row in result["travel"]) == result["timeline"][-1]["cost"] == expected["cost"]
    )
    for lca in ("lcp", "inode"):
        assert cli_json("replay", trace_file(name), "--lca", lca)["servers"] == expected["servers"]


def test_a_small_case_in_full():
    result = analysed(["/a/x/f", "/a/x/g", "/b/f", "/a/x/f"], "--start", "/a", "--start", "/b/y/z", "--wfa")
    assert (result["cost"], result["optimum"], result["guarantee"]) == (7, 3, 2 * 3 + 4)
    assert result["policies"] == {"dc": 7, "lazy-dc": 3, "greedy": 3, "lru": 3, "wfa": 3}
    assert result["directories"][0] == {"path": "/b", "cost": 4, "requests": 1}
    assert result["hops"][0] == {"from": "/b/y/z", "to": "/b", "cost": 4, "count": 1}


def test_a_log_gives_what_its_trace_gave_however_it_is_read(log_lines):
    journal = [
        json.dumps({"MESSAGE": list(line.encode()) if i % 2 else line}) for i, line in enumerate(log_lines)
    ]
    for lines in (
        log_lines,
        ["Started fsserverd.", *log_lines],
        [json.dumps({"MESSAGE": "Started."}), *journal],
    ):
        result = analysed(lines)
        assert (result["requests"], result["cost"], result["optimum"]) == (683, 610, 344)
        assert (result["audit"]["ok"], result["audit"]["checked"]) == (True, 683)
    assert analysed(log_lines, "-k", "2")["cost"] == cli_json("replay", SCIPY, "-k", "2")["cost"]


@pytest.mark.parametrize(("fault", "kind"), [("remove", "gap"), ("cost", "mismatch"), ("moves", "mismatch")])
def test_the_audit_reports_a_fault_with_its_line(log_lines, fault, kind):
    lines = list(log_lines)
    at = next(i for i in range(100, len(lines)) if json.loads(lines[i])["cost"])
    if fault == "remove":
        del lines[at]
    else:
        lines[at] = json.dumps(json.loads(lines[at]) | {fault: 99 if fault == "cost" else []})
    audit = analysed(lines)["audit"]
    assert (audit["ok"], audit["problems"][0]["kind"], audit["problems"][0]["line"]) == (False, kind, at + 1)
    assert fault == "moves" or audit["problem_count"] == 1


def test_a_last_line_cut_off_by_a_crash_is_skipped_with_a_warning(log_lines):
    result = analysed([*log_lines[:-1], log_lines[-1][:60]])
    assert result["requests"] == json.loads(log_lines[-2])["total_requests"]
    assert f"line {len(log_lines)} is cut off" in result["warnings"][0]


def test_since_and_until_start_from_where_the_servers_then_were(log_lines):
    events = [
        json.loads(line) | {"timestamp": f"2026-01-{1 + i // 100:02}T12:00:00Z"}
        for i, line in enumerate(log_lines)
    ]
    lines = list(map(json.dumps, events))
    result = analysed(lines, "--since", "2026-01-02T00:00Z", "--until", "2026-01-02T23:00Z")
    assert result["cost"] == result["policies"]["dc"] == sum(event["cost"] for event in events[100:200])
    assert "in that period" in refusal("analyze", "-", "--since", "1h", stdin="\n".join(lines).encode())


def test_the_audit_follows_restarts_renames_deletes_and_changes_of_k(box):
    files = [make_files(box.root / name)[0] for name in ("a/x", "b/y", "c")]
    daemon = box.start("-k", "2", "--policy", "lazy-dc")
    read(*files)
    daemon.settled()
    (box.root / "a").rename(box.root / "b/moved")
    daemon.sees(box.root / "b/moved/x/f000.txt")
    shutil.rmtree(box.root / "b")
    daemon.until(lambda status: status["directories"] == 2)
    daemon.stop()
    daemon = box.start("-k", "3")
    read(files[2])
    status = daemon.settled()
    result = cli_json("analyze", "--state-dir", box.state)
    assert (result["requests"], result["cost"], result["segments"]) == (status["requests"], status["cost"], 2)
    assert (result["audit"]["ok"], result["tree_changes"]["renames"]) == (True, 1)
    assert result["tree_changes"]["deletes"] == len(daemon.events("delete")) > 0
    assert "The tree changed" in daemon.cli("analyze").stdout
    assert cli_json("replay", box.state)["servers"] == daemon.servers()


def test_for_the_optimum_a_renamed_directory_keeps_its_place():
    places = Places()
    before = places.of("/a/x")
    places.rename("/a", "/b/c")
    places.rename("/b", "/d")
    assert places.of("/d/c/x") == before != places.of("/a/x")
    assert len(places.of("/a/x")) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--since", "soon"], "not a time"),
        (["--since", "2h"], "has no time"),
        (["--format", "xml"], "choose auto"),
        (["--root", "/elsewhere"], "outside the root"),
        (["-k", "3", "--start", "/"], "leave out -k"),
        (["--wfa", "-k", "64"], "limit of 600"),
        (["--html", SCIPY], "also an input"),
        (["--html", "/nowhere/report.html"], "cannot write --html"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    assert message in refusal("analyze", SCIPY, *options)


def test_a_failure_leaves_an_existing_output_alone(tmp_path):
    (output := tmp_path / "log").write_text("precious")
    refusal("replay", SCIPY, "--root", "/elsewhere", "--log", output)
    assert (output.read_text(), os.listdir(tmp_path)) == ("precious", ["log"])


@pytest.mark.parametrize("copied", [slice(150), slice(40, 200), slice(None)])
def test_a_log_that_comes_with_a_copy_of_part_of_it_counts_each_event_once(log_lines, tmp_path, copied):
    (log := tmp_path / "log").write_text("\n".join(log_lines) + "\n")
    (copy := tmp_path / "copy").write_text("\n".join(log_lines[copied]) + "\n")
    joined = analysed([*log_lines, *log_lines[copied]])
    for result in (cli_json("analyze", copy, log), cli_json("analyze", log, copy), joined):
        assert (result["requests"], result["cost"], result["audit"]["ok"]) == (683, 610, True)
        assert result["skipped"] == len(log_lines[copied])


def test_renames_at_one_instant_are_no_repeats(log_lines):
    renames = [{"from": "/x", "to": "/y"}, {"from": "/y", "to": "/x"}] * 2
    header = {"v": 1, "event": "rename", "timestamp": "2030-01-01T00:00:00Z"}
    lines = [*log_lines, *(json.dumps(header | each) for each in renames)]
    assert [analysed(lines * times)["tree_changes"]["renames"] for times in (1, 2)] == [4, 4]
