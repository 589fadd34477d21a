import gzip
import itertools
import json
import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.harness import KIB, cli, cli_json, everything_in, make_files, perform, read, until


@pytest.mark.parametrize("daemon_is", ["running", "stopped", "killed"])
def test_no_trace_is_left_and_the_log_still_analyses(box, daemon_is):
    secret, kept = box.root / "work/secret\udcff", make_files(box.root / "kept", 12)
    hidden = make_files(secret / "node_modules/secretpkg", 12, suffix=".secret")
    hidden += make_files(secret / "node_modules/secretpkg", size=1024 * KIB, suffix=".secret.so")
    daemon = box.start("--log-size", "64K", "--policy", "lazy-dc")
    for _ in range(20):
        read(hidden[0], kept[0])
        daemon.settled()
    for files in (kept, hidden):
        perform(daemon, files, times=2)
    until(lambda: any("secret" in event["name"] for event in daemon.events("command")))
    before = cli_json("analyze", "--state-dir", box.state)
    assert (box.state / "events.jsonl.1").exists()
    if daemon_is == "stopped":
        daemon.stop()
    elif daemon_is == "killed":
        daemon.process.kill(), daemon.process.wait()
        with (box.state / "events.jsonl").open("a") as log:
            log.write(f'{{"v": 1, "event": "request", "node": "{box.root}/work/secret')

    assert "13 files in history" in daemon.cli("forget", secret).stdout
    assert b"secret" not in everything_in(box.state)
    after = cli_json("analyze", "--state-dir", box.state)
    assert after["audit"]["ok"]
    assert [after[key] for key in ("requests", "cost", "optimum")] == [
        before[key] for key in ("requests", "cost", "optimum")
    ]
    assert {run["directory"] for run in cli_json("history", "--state-dir", box.state)["runs"]} == {
        str(kept[0].parent)
    }
    daemon = daemon if daemon_is == "running" else box.start("--policy", "lazy-dc")
    daemon.ready()
    assert "secret" not in json.dumps(daemon.sees(kept[0]))
    daemon.stop()
    assert (b"secret" in everything_in(box.state), daemon.audit()["ok"], hidden[0].exists()) == (
        False,
        True,
        True,
    )


def test_renames_into_out_of_and_above_it_leave_no_trace_and_no_mismatch(box):
    (file,), (other,) = make_files(box.root / "old/secret/leaves"), make_files(box.root / "comes/down")
    command = make_files(box.root / "old/secret/secret3", 12)
    daemon = box.start("-k", "3")
    perform(daemon, command)
    read(file, other)
    for old, new, inside in [
        ("old", "new", "secret/leaves"),
        ("comes", "new/secret/secret2", "down"),
        ("new/secret/leaves", "left", "."),
    ]:
        daemon.settled()
        (box.root / old).rename(box.root / new)
        daemon.sees(box.root / new / inside / file.name)
    daemon.sees(box.root / "new/secret/secret2/down" / file.name)
    daemon.cli("forget", box.root / "new/secret")
    assert (b"secret" in everything_in(box.state), daemon.audit()["ok"]) == (False, True)


def test_it_names_a_file_that_it_cannot_edit_and_makes_no_state_of_its_own(box):
    assert "0 files" in cli("forget", "/gone", "--state-dir", box.state).stdout
    assert not box.state.exists()
    box.start().stop()
    (box.state / "events.jsonl.4.gz").write_bytes(packed := gzip.compress(b"/gone"))
    assert "events.jsonl.4.gz" in cli("forget", "/gone", "--state-dir", box.state).stderr
    assert (box.state / "events.jsonl.4.gz").read_bytes() == packed


def test_everything_can_be_forgotten(box):
    files = make_files(box.root / "secret", 12)
    daemon = box.start()
    perform(daemon, files)
    daemon.stop()
    daemon.cli("forget", "/")
    assert (box.path.name.encode() in everything_in(box.state), daemon.audit()["ok"]) == (False, True)


@pytest.mark.parametrize(
    ("old", "new", "asked", "while_it_runs"),
    [
        ("work/secret", "vault/other", "vault", True),
        ("work/secret", "excluded/other", "excluded", True),
        ("work/secret", "work/other", "work/other", False),
        ("work/secret", "work/secret2", "work/secret", True),
        ("work/secret.key", "vault/secret.key", "vault", True),
        ("work/secret.key", "work/plain", "work/plain", True),
    ],
)
def test_what_was_moved_or_renamed_is_forgotten_under_each_name(box, old, new, asked, while_it_runs):
    kept = [*make_files(box.root / "work/kept", 12), *make_files(box.root / "away", 12, suffix=".c")]
    (box.root / "vault").mkdir(), (box.root / "excluded").mkdir()
    if old.endswith(".key"):
        hidden = [make_files(box.root / "work", size=5)[0].rename(box.root / old)]
    else:
        hidden = make_files(box.root / old / "secret-inside", 12, suffix=".secret")
    daemon = box.start("--exclude", "excluded/")
    for files in (kept[:12], kept[12:], hidden):
        perform(daemon, files)
    if not while_it_runs:
        daemon.stop()
    (box.root / "away").rename(box.path / "unplugged")
    (box.root / old).rename(box.root / new)
    if while_it_runs:
        perform(daemon, [])
    said = daemon.cli("forget", box.root / asked).stderr
    assert (b"secret" in everything_in(box.state), daemon.audit()["ok"]) == (False, True)
    assert sum(run["files"] for run in daemon.history()) == len(kept)
    assert str(box.root / (new if asked == old else old)) in said


def test_a_long_forget_keeps_systemds_watchdog_fed(box):
    slow = """
import os, time
def slow_sync(fd):
    until = time.monotonic() + 3 * ("events" in os.readlink(f"/proc/self/fd/{fd}"))
    while time.monotonic() < until:
        pass
os.fsync = slow_sync
"""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager, ThreadPoolExecutor() as pool:
        manager.bind(address := str(box.path / "notify"))
        daemon = box.start(patch=slow, env=os.environ | {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "800000"})
        forgetting, heard_at = pool.submit(daemon.ask, "forget", path="/gone"), [time.monotonic()]
        manager.settimeout(30)
        while not forgetting.done():
            manager.recv(256)
            heard_at.append(time.monotonic())
    assert max(later - earlier for earlier, later in itertools.pairwise(heard_at)) < 2.5
