import contextlib
import json
import os
import shutil
import signal
import socket
from pathlib import Path

import pytest

import fsserverd
from fsserverd.control import client
from fsserverd.errors import FsserverdError
from tests.harness import (
    NOBODY,
    acting_as,
    as_root,
    make_files,
    needs_bindfs,
    needs_root,
    perform,
    refusal,
    run,
    skip_unless_ordinary,
    until,
)


def connect(box):
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(str(box.state / "control.sock"))
    connection.settimeout(10)
    return connection


def test_clients_that_hang_hold_up_nobody(box):
    daemon = box.start()
    with contextlib.ExitStack() as closing:
        for _ in range(400):
            closing.enter_context(connect(box))
        closing.enter_context(connect(box)).sendall(b'{"command": "sta')
        daemon.sees(make_files(box.root / "a")[0])
        until(lambda: len(os.listdir(f"/proc/{daemon.process.pid}/fd")) < 100)
        daemon.cli("stop")


def test_garbage_and_huge_messages_get_an_error(box):
    daemon = box.start()
    messages = [
        b"\xff\xfe\x00",
        b"[]",
        b"[" * 100_000,
        b'{"command": ["stop"]}',
        b'{"command": "explain", "path": 7}',
        b'{"command": "explain", "path": "/\\ud800"}',
        b'{"command": "residency", "paths": ["/\\u0000"]}',
    ]
    for message in messages:
        with connect(box) as connection:
            connection.sendall(message + b"\n")
            assert "bad message" in json.loads(connection.recv(4096))["error"]
    with connect(box) as connection, pytest.raises(ConnectionError):
        connection.sendall(b"x" * (50 << 20))
    with connect(box) as connection:
        connection.sendall(b'{"command": "pause"}\n')  # and hangs up before the answer
    daemon.until(lambda status: status["state"] == "paused")
    assert "Traceback" not in daemon.stderr()


@needs_root
def test_another_user_is_refused_even_if_the_permissions_are_opened(box):
    skip_unless_ordinary()
    daemon = box.start()
    with acting_as(NOBODY - 1):
        assert "another user" in refusal("status", "--state-dir", box.state, code=1)
    box.state.chmod(0o755), (box.state / "control.sock").chmod(0o666)
    with acting_as(NOBODY - 1):
        assert "another user" in refusal("run", box.root, "--state-dir", box.state)
        with pytest.raises(FsserverdError, match="another user"):
            client.ask(box.state, "stop")
    daemon.ready()


def test_a_stale_socket_means_no_daemon_and_does_not_block_the_next(box):
    daemon = box.start()
    daemon.process.kill(), daemon.process.wait()
    assert (box.state / "control.sock").exists()
    refusal("status", "--state-dir", box.state, code=3)
    box.start()


def test_the_state_directory_may_be_longer_than_a_sockets_path(box):
    (parent := box.path / ("long" * 40)).mkdir()
    daemon = box.start(state=parent / ("longer" * 20))
    assert daemon.settled()["warnings"] == []
    daemon.cli("stop")


def test_after_an_upgrade_it_says_so_and_survives_a_reload_that_cannot_import(box):
    installed = box.path / "site/fsserverd"
    shutil.copytree(Path(fsserverd.__file__).parent, installed)
    (config := box.path / "config.toml").touch()
    daemon = box.start("--config", config, patch=f"import sys; sys.path.insert(0, '{installed.parent}')")
    shutil.rmtree(installed / "trees")
    (installed / "__init__.py").write_text("")
    assert "restart it" in daemon.warns("has been upgraded")
    config.write_text('lca = "inode"')
    daemon.process.send_signal(signal.SIGHUP)
    assert "ModuleNotFoundError" in daemon.warns("settings not reloaded")
    assert daemon.sees(make_files(box.root / "a")[0])["lca"] == "lcp"


def test_a_daemon_of_another_version_is_named_by_the_command(box):
    daemon = box.start(patch="import fsserverd; fsserverd.__version__ = '0.1.0'")
    assert "has been upgraded" in daemon.cli("status").stdout
    assert "has been upgraded" in daemon.cli("doctor", code=1).stdout


def test_clients_that_connect_together_and_speak_later_are_each_answered(box):
    daemon = box.start()
    with contextlib.ExitStack() as closing:
        clients = [closing.enter_context(connect(box)) for _ in range(100)]
        daemon.ask("status")  # by now it has accepted them all
        for connection in clients:
            connection.sendall(b'{"command": "resume"}\n')
        assert [connection.recv(4096) for connection in clients] == [b"{}\n"] * 100


def test_a_stop_among_more_clients_than_are_served_at_once_is_not_dropped(box):
    daemon = box.start()
    daemon.process.send_signal(signal.SIGSTOP)
    with contextlib.ExitStack() as closing:
        clients = [closing.enter_context(connect(box)) for _ in range(400)]
        for connection in clients:
            connection.sendall(b'{"command": "status"}\n')
        daemon.process.send_signal(signal.SIGCONT)
        assert {connection.recv(9) for connection in clients} == {b'{"state":'}
        daemon.cli("stop")
    assert daemon.process.wait(30) == 0


@pytest.mark.parametrize(
    ("victim", "words"),
    [
        ("daemon.control.status.report", ["status"]),
        ("cache.plan.reporting.explain", ["explain", "/"]),
        ("daemon.control.inquiries.survey", ["explain", "root"]),
        ("state.forgetting.forget", ["forget", "/gone"]),
    ],
)
def test_a_bug_in_a_handler_is_logged_and_reported_and_the_daemon_goes_on(box, victim, words):
    (file,), (module, name) = make_files(box.root / "a"), victim.rsplit(".", 1)
    patch = f"""
import os, fsserverd.{module} as module
real = module.{name}
module.{name} = lambda *a, **k: int("x") if os.path.exists("{box.path}/bug") else real(*a, **k)
"""
    daemon = box.start(patch=patch)
    (box.path / "bug").touch()
    said = refusal(*words, "--state-dir", box.state, code=1, cwd=box.path)
    assert said.startswith("fsserverd: internal error: ValueError")
    (box.path / "bug").unlink()
    daemon.warns("internal error")
    assert {"ValueError" in event["traceback"] for event in daemon.events("warning")} == {True}
    daemon.sees(file)


@pytest.mark.parametrize("deleted", ["control.sock", "*", ""])
def test_it_takes_its_place_back(box, deleted):
    files = make_files(box.root / "a", 12)
    daemon = box.start()
    perform(daemon, files)
    until(daemon.history)
    run(["sh", "-c", f'rm -r "$0"/{deleted}', box.state])
    if deleted:
        assert f"as pid {daemon.process.pid}" in refusal("run", box.root, "--state-dir", box.state, code=1)
    else:
        daemon.ready()
    daemon.cli("stop")
    assert daemon.process.wait(30) == 0
    assert [each["files"] for each in daemon.history()] == [12]


def test_it_leaves_a_new_state_directory_to_the_daemon_that_has_made_it(box):
    files = make_files(box.root / "a", 12)
    first = box.start()
    perform(first, files)
    first.process.send_signal(signal.SIGSTOP)
    shutil.rmtree(box.state)
    (elsewhere := box.path / "elsewhere").mkdir()
    second = box.start(roots=[elsewhere])
    first.process.send_signal(signal.SIGCONT)
    assert first.process.wait(30) == 1
    assert f"deleted or replaced, and a daemon is already running on {box.state}" in first.stderr()
    assert second.settled()["pid"] == second.process.pid
    second.stop()
    assert (second.history(), len(second.events("placement")), len(second.events("stop"))) == ([], 1, 1)


@needs_bindfs
@pytest.mark.parametrize(
    "locks", [["--multithreaded", "--enable-lock-forwarding"], []], ids=["locks", "nolock"]
)
def test_a_second_host_that_shares_the_home_is_refused(box, locks):
    """Each host has its own mount of one directory, and its own name."""
    (shared := box.path / "shared").mkdir()
    for host in ("here", "there"):
        box.served(box.path / host, shared, "-o", "attr_timeout=0", *locks)
    files = make_files(box.root / "a", 12)
    daemon = box.start(state=box.path / "here/state")
    perform(daemon, files)
    there = f"import socket; socket.sethostname('there'); import os; os.setuid({os.geteuid()})"

    def second_host():
        with as_root():
            return box.launch(state=box.path / "there/state", patch=there, tracer=["unshare", "--uts"])

    second = second_host()
    assert second.process.wait(30) == 1
    assert f"as pid {daemon.process.pid} on the host {os.uname().nodename}" in second.stderr()
    daemon.stop()
    assert second_host().ready()["requests"] == 12


def test_sighup_while_it_starts_is_a_reload(box):
    (config := box.path / "config.toml").write_text("k = 2")
    early = f"""
import os, signal
from fsserverd.state.store import Store
begin = Store.load
def slowly(*given):
    open("{config}", "w").write("k = 3")
    os.kill(os.getpid(), signal.SIGHUP)
    return begin(*given)
Store.load = slowly
"""
    box.launch("--config", config, patch=early).until(lambda status: status["k"] == 3)


def test_a_reload_that_was_refused_for_a_missing_root_is_made_when_the_root_returns(box):
    (config := box.path / "config.toml").touch()
    daemon = box.start("--config", config)
    box.root.rmdir()
    config.write_text("k = 3")
    daemon.process.send_signal(signal.SIGHUP)
    assert "does not exist" in daemon.warns("settings not reloaded")
    box.root.mkdir()
    daemon.until(lambda status: (status["k"], status["warnings"]) == (3, []))
