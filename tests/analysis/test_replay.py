import gzip
import json
import resource
import sys
from datetime import datetime

import pytest

from tests.analysis.logs import at_work
from tests.harness import cli, cli_json, refusal, run
from tests.known import trace_file

SCIPY = trace_file("import-scipy")


def test_a_replayed_log_keeps_its_times_and_projects(tmp_path):
    log, _ = at_work(1, 10, gap=9000)
    log.add(1_800_000_000, "rename", **{"from": "/top/web", "to": "/top/site"})
    cli("replay", "-", "--log", tmp_path / "out", stdin=log.text())

    def kept(events):
        played = (each for each in events if each["event"] in ("placement", "request", "rename"))
        return [(datetime.fromisoformat(each["timestamp"]), each.get("project")) for each in played]

    assert kept(map(json.loads, (tmp_path / "out").read_text().splitlines())) == kept(log.events)


def test_the_three_lcas_agree():
    result = cli_json("replay", SCIPY, "--lca", "all", "--limit", "40", "--quantum-seed", "1")
    assert (result["agree"], result["requests"], result["quantum"]["lcps"] > 0) == (True, 40, True)
    assert result["costs"] == dict.fromkeys(("lcp", "inode", "quantum"), result["cost"])
    assert "cannot go together" in refusal("replay", SCIPY, "--lca", "all", "--log", "/dev/null")


def test_an_lca_that_is_wrong_is_found_out():
    broken = (
        "from fsserverd.trees.ancestry import Ancestry\n"
        "Ancestry.lca_depth = lambda self, a, b: self.depth(a) * (a == b)\n"
        "from fsserverd.cli import main; main()"
    )
    done = run([sys.executable, "-c", broken, "replay", "-", "--lca", "all", "-k", "1"], b"/a/b/f\n/a/c/f\n")
    assert done.returncode == 1
    assert done.stdout.startswith("The LCAs differ, first at request 2, for /a/c.")


@pytest.mark.parametrize("command", ["analyze", "replay"])
def test_too_many_deep_paths_are_refused_in_little_memory(command, tmp_path):
    (tmp_path / "deep").write_text("".join(f"/{number}{'/a' * 4000}\n" for number in range(3000)))

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (800_000 << 10,) * 2)

    assert (
        "limit of 500,000 components in all"
        in cli(command, tmp_path / "deep", code=2, preexec_fn=limit).stderr
    )


def test_endless_blank_lines_are_refused(tmp_path):
    (tmp_path / "blank.gz").write_bytes(gzip.compress(b"/a/b\n") + gzip.compress(b"\n" * (1 << 24)) * 600)
    assert "a blank stretch is over the limit" in cli("analyze", tmp_path / "blank.gz", code=2).stderr


def test_lines_that_make_no_request_still_show_progress():
    at_once = "from fsserverd.views import terminal; terminal.QUIET_SECONDS = 0\n"
    at_once += "from fsserverd.cli import main; main()"
    done = run([sys.executable, "-c", at_once, "replay", "-", "--root", "/in"], b"/out/f\n" * 100)
    assert "lines read" in done.stderr
