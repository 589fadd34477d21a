import gzip
import itertools
import json
import os
import random
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from fsserverd.base import paths
from fsserverd.base.pathset import PathSet
from fsserverd.state import aliases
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
    assert "nothing was known" in cli("forget", "/gone", "--state-dir", box.state).stdout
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


def write_log(box, *events):
    """Each is a node that was requested, or the two ends of a rename."""
    box.state.mkdir(mode=0o700)
    with (box.state / "events.jsonl").open("w") as log:
        for each in events:
            if isinstance(each, tuple):
                fields = {"event": "rename", "from": str(each[0]), "to": str(each[1])}
            else:
                fields = {"event": "request", "node": str(each)}
            print(json.dumps({"v": 1, **fields}), file=log)


@pytest.mark.parametrize("asked", ["secret", "secret/lib/inside"])
def test_a_directory_that_keeps_taking_its_parents_place_does_not_multiply_the_aliases(box, asked):
    (lib := box.root / "secret/lib").joinpath("inside").mkdir(parents=True)
    out, events = box.root / "out", [box.root / "kept"]
    for number in range(2000):
        new = lib / f"lib-1.{number}"
        events += [new / "inside", (new, out), out / "inside", (out, lib), lib / "inside"]
    write_log(box, *events)
    cli("forget", box.root / asked, "--state-dir", box.state)
    assert (b"inside" in everything_in(box.state), b"kept" in everything_in(box.state)) == (False, True)


def test_thousands_of_things_that_were_moved_in_are_each_forgotten(box):
    (vault := box.root / "vault").mkdir()
    moves = [(box.root / f"in/secret{number}", vault / str(number)) for number in range(20_000)]
    write_log(box, box.root / "in/kept", *(each for old, new in moves for each in (old / "a", (old, new))))
    cli("forget", vault, "--state-dir", box.state)
    assert (b"secret" in everything_in(box.state), b"in/kept" in everything_in(box.state)) == (False, True)


def test_a_deep_tree_that_has_gone_does_not_stop_another_being_forgotten(box):
    (secret := box.root / "secret").mkdir()
    write_log(box, secret, box.root.joinpath("left", *"d" * 1500))
    cli("forget", secret, "--state-dir", box.state)
    assert (b"secret" in everything_in(box.state), b"left/d" in everything_in(box.state)) == (False, True)


@pytest.mark.parametrize("seed", range(30))
def test_whatever_ends_up_in_the_path_is_hidden_wherever_the_log_mentions_it(tmp_path, seed):
    """The reference follows each directory by its identity, through every rename."""
    rng, top = random.Random(seed), str(tmp_path)
    (tmp_path / "p").mkdir()
    places, lines, mentions = {0: f"{top}/p", 1: f"{top}/q"}, [], []
    for number in range(2, 60):
        (one, at), (_, other) = rng.choices(list(places.items()), k=2)
        new = f"{rng.choice([other, top])}/{rng.choice('abc')}"
        if new in places.values() or paths.within(new, at):
            continue
        if one and rng.random() < 0.6:
            lines.append({"event": "rename", "from": at, "to": new})
            places = {each: paths.renamed(path, at, new) for each, path in places.items()}
        else:
            places[number] = new
            lines.append({"event": "request", "node": new})
            mentions.append((number, new))
    (log := tmp_path / "log").write_text("".join(json.dumps(line) + "\n" for line in lines))
    hidden = PathSet(aliases.of(f"{top}/p", [log], {}).in_the_log)
    inside = [path for number, path in mentions if paths.within(places[number], f"{top}/p")]
    assert [path for path in inside if not hidden.covers(path)] == []
