import contextlib
import json
import os
import shutil
import signal
import socket
from pathlib import Path

import pytest

import fsserverd
from fsserverd.daemon.control import client
from fsserverd.errors import FsserverdError
from tests.harness import NOBODY, acting_as, make_files, needs_root, refusal, skip_unless_ordinary, until


def connect(box):
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(str(box.state / "control.sock"))
    connection.settimeout(10)
    return connection


def test_clients_that_hang_hold_up_nobody(box):
    daemon = box.start()
    with contextlib.ExitStack() as closing:
        for _ in range(200):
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
