"""The daemon's whole life on this build of Python. `.ci/run` repeats this file on conda-forge's.

A build against an old libc lacks some of `os`, and a new version deprecates things.
"""

import ast
import importlib
import os
import re
import select
import signal
import sys
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest

import fsserverd
from tests.harness import (
    as_root,
    check,
    cli,
    cli_json,
    make_files,
    make_project,
    read,
    run,
    teach,
    until,
)

SOURCE = Path(fsserverd.__file__).parent
BUILT_FOR_THE_PLATFORM = {"errno", "fcntl", "mmap", "os", "resource", "select", "signal", "socket", "time"}


@pytest.fixture
def said(box, monkeypatch):
    """Collects what commands print to stderr. None of it may be a deprecation in our code."""
    monkeypatch.setenv("PYTHONWARNINGS", "default::DeprecationWarning,default::PendingDeprecationWarning")
    yield (texts := [])
    texts += [file.read_text() for file in box.path.glob("stderr-*")]
    assert re.findall(rf"{re.escape(str(SOURCE))}/\S+ \w*DeprecationWarning.*", "\n".join(texts)) == []


def test_this_build_has_every_name_that_the_source_takes_from_the_platform():
    used = {
        (node.value.id, node.attr)
        for file in SOURCE.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in BUILT_FOR_THE_PLATFORM
    }
    assert ("os", "O_PATH") in used
    assert [each for each in used if not hasattr(importlib.import_module(each[0]), each[1])] == []


def test_from_a_cold_command_to_a_start_after_kill_9(box, said):
    def ask(*words, **options):
        said.append((done := cli(*words, "--state-dir", box.state, **options)).stderr)
        return done.stdout

    readme, files = make_project(app := box.root / "app"), make_files(app / "lib", 12)
    with as_root():
        (large,) = make_files(app / "of-root", size=4 << 20)
        of_root = box.evicted([large])
    pages, daemon = box.evicted([readme, *files]), box.start()
    check(app, [*files, large])
    teach(daemon, app, [*files, large])
    pages.evict(), of_root.evict()
    check(app, [*files, large])
    until(lambda: "sh check.sh" in ask("history"))
    assert (daemon.settled()["warnings"], daemon.settled()["load_failures"]) == ([], 0)
    assert "running" in ask("status")
    assert "sh check.sh" in ask("explain", files[0])
    assert "daemon: running" in ask("doctor")

    daemon.process.send_signal(signal.SIGKILL), daemon.process.wait()
    pages.evict()
    assert "in memory" in ask("warm", app)
    assert pages.loaded() >= set(files)
    ask("run", "--detach")
    assert (status := cli_json("status", "--state-dir", box.state))["warnings"] == []
    pages.evict()
    until(lambda: read(readme) or pages.loaded() >= set(files))
    ask("analyze", "--html", box.path / "report.html")
    assert "forgot" in ask("forget", app)
    ask("stop")
    assert psutil.Process(status["pid"]).status() == psutil.STATUS_ZOMBIE


@pytest.mark.skipif(not find_spec("qiskit_aer"), reason="it needs the quantum extra")
def test_the_quantum_lca_runs(box, said):
    (file,) = make_files(box.root / "a/b")
    daemon = box.start("--lca", "quantum", "--quantum-audit")
    assert daemon.sees(file)["quantum"]["lcps"] > 0
    daemon.stop()


def test_detaching_closes_what_it_inherits_without_counting_up_to_the_limit(box):
    """That limit is 2^30 in some containers, where `closerange` takes minutes on conda-forge's Python."""
    script = "import os; del os.closerange; from fsserverd.cli import main; main()"
    ours, inherited = os.pipe()
    words = ["run", "--detach", box.root, "--state-dir", box.state]
    done = run([sys.executable, "-c", script, *words], pass_fds=[inherited])
    os.close(inherited)
    assert done.returncode == 0, done.stderr
    with open(ours, "rb") as pipe:
        assert select.select([pipe], [], [], 0)[0] and pipe.read() == b""
