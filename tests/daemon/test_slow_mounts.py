"""File systems that are slow, or dead, behind a real FUSE server. `tests/guest` has NFS."""

import os
import signal
import time
from pathlib import Path

import pytest

from tests.harness import (
    KIB,
    Listener,
    check,
    cli,
    cli_json,
    make_files,
    make_project,
    needs_bindfs,
    needs_strace,
    perform,
    spawn,
    until,
    write_a_set,
)

pytestmark = needs_bindfs


@needs_strace
def test_a_command_is_learnt_whole_though_looking_its_files_up_takes_seconds(box):
    made = make_files(box.path / "behind", 100, 1)
    box.served(box.root, box.path / "behind", "-o", "entry_timeout=600,attr_timeout=0", delay_ms=12)
    daemon = box.start()
    for file in made:
        os.close(os.open(box.root / file.name, os.O_RDONLY))
    until(lambda: sum(run["files"] for run in daemon.history()) == 100 or time.sleep(0.5))
    assert daemon.events("warning") == []


def test_a_warm_commands_directory_is_looked_through_before_it_gets_there(box):
    make_project(behind := box.path / "behind")
    make_files(behind / "lib", 12)  # for the probes to open
    (behind / "src").mkdir()
    wait_for_the_word = 'until cat f000.md >/dev/null; sleep 0.1; test -e "$1"; do :; done'
    (behind / "check.sh").write_text(f"{wait_for_the_word}; cat lib/* >/dev/null; ls src; sleep 0.1")
    box.served(box.root, behind, "-o", "kernel_cache")
    daemon = box.start()
    (go := box.path / "go").touch()

    def is_learnt():
        check(box.root, [go])
        daemon.learnt()
        return "sh check.sh" in {run["name"] for run in daemon.history(box.root / "src")}

    until(is_learnt)
    go.unlink()
    with Listener([behind / "src"]) as server:
        box.reap(spawn(["sh", "check.sh", go], cwd=box.root))
        until(server.heard)


@pytest.mark.parametrize("with_a_daemon", [True, False])
def test_warm_waits_for_a_mount_that_reads_10_mb_a_second(box, with_a_daemon):
    made = make_files(box.path / "behind", 20, 2048 * KIB)
    box.served(box.root, box.path / "behind", "--read-rate=10M", "-o", "kernel_cache")
    if with_a_daemon:
        box.start()
    saved = write_a_set(box, *([file.name, 2048 * KIB] for file in made))
    warmed = cli_json("warm", box.root, "--from", saved, "--state-dir", box.state)
    assert (warmed["files"], warmed["missing"]) == (20, 0)


@pytest.mark.parametrize(
    "words",
    [["warm", ".", "--from", "../set.json"], ["warm", "mnt/a"], ["explain", "mnt/a"]],
    ids=" ".join,
)
def test_a_command_names_a_dead_mount_and_does_not_hang(box, words):
    (remote,), (local,) = make_files(box.path / "behind/a"), make_files(box.root)
    tell_server = box.served(box.root / "mnt", box.path / "behind")
    write_a_set(box, [f"mnt/a/{remote.name}", 16 * KIB], [local.name, 16 * KIB])
    tell_server(signal.SIGSTOP)
    done = cli(*words, cwd=box.root, code=1)
    assert "mount is not answering" in done.stderr
    assert "--from" not in words or ("in memory: 1 file" in done.stdout and "gone" not in done.stdout)


def test_nothing_is_pinned_where_that_would_keep_it_from_being_deleted(box):
    made = make_files(box.path / "behind/a", 12)
    box.served(box.root, box.path / "behind")
    daemon = box.start("--mode", "pin")
    perform(daemon, [box.root / "a" / file.name for file in made])
    assert daemon.until(lambda status: status["warnings"] or status["cache"]["pinned_bytes"])["warnings"]
    assert "prefetched" in daemon.warns("cannot pin on a network file system")
    assert str(box.root) not in Path(f"/proc/{daemon.process.pid}/maps").read_text()
