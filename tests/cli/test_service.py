import os
import pwd
import re
import shutil
import signal
import socket
import sys
import time
from pathlib import Path

import pytest

from fsserverd.service import unit
from tests.harness import COMMAND, cli, make_files, perform, read, refusal, run, until

UNITS = sorted((Path(__file__).parents[2] / "systemd").iterdir())
needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="it needs systemd-analyze")


def verify(path):
    done = run(["systemd-analyze", "verify", "--recursive-errors=no", "--man=no", path])
    assert (done.returncode, done.stderr) == (0, "")


@pytest.fixture
def systemctl(box, monkeypatch):
    """A stand-in that records its arguments. Until it is written, there is no service manager."""
    (box.path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{box.path}/bin:/usr/bin:/bin")
    (script := box.path / "bin/systemctl").write_text("#!/bin/sh\nexit 1\n")
    script.chmod(0o755)
    shutil.copy(script, box.path / "bin/systemd-run")
    return script


class Manager:
    """The other end of NOTIFY_SOCKET."""

    def __init__(self, box):
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(str(box.path / "notify"))
        self.environment = os.environ | {"NOTIFY_SOCKET": str(box.path / "notify"), "WATCHDOG_USEC": "400000"}

    def hears(self, words, seconds=20):
        deadline = time.monotonic() + seconds
        try:
            while (left := deadline - time.monotonic()) > 0:
                self.socket.settimeout(left)
                if words.encode() in self.socket.recv(4096):
                    return True
        except TimeoutError:
            pass
        return False


def test_the_shipped_user_unit_is_the_one_that_install_writes():
    expected = unit.render(
        ["/usr/bin/env", "fsserverd", "run"], "PATH=%h/.local/bin:/usr/local/bin:/usr/bin:/bin"
    )
    assert UNITS[0].read_text() == expected


@needs_systemd
def test_systemd_accepts_every_unit_and_the_system_one_is_hardened():
    for path in UNITS:
        verify(path)
    report = run(["systemd-analyze", "security", "--offline=true", UNITS[1]]).stdout
    assert float(re.search(r"exposure level for \S+: ([\d.]+)", report)[1]) <= 2.5


@needs_systemd
@pytest.mark.skipif(not shutil.which("strace"), reason="it needs strace")
def test_the_units_allow_every_system_call_that_the_daemon_makes(either):
    def expand(name):
        if not name.startswith("@"):
            return {name}
        lines = run(["systemd-analyze", "syscall-filter", name]).stdout.splitlines()[1:]
        return {call for line in lines if line.strip() and "#" not in line for call in expand(line.strip())}

    files, calls = make_files(either.root / "a", 3, 1 << 20), either.path / "calls"
    either.evicted(files)
    daemon = either.start("--mode", "pin", "--lca", "inode", tracer=["strace", "-f", "-qq", "-o", calls])
    read(files[0])
    daemon.until(lambda status: status["cache"]["loaded_bytes"])
    # inotify may merge an open with the daemon's own of the same file, so one round may not do.
    daemon.until(lambda status: status["servers"][0]["files"] == 3 or perform(daemon, files))
    daemon.until(lambda status: status["cache"]["pinned_bytes"])
    daemon.cli("stop")
    daemon.process.wait(10)
    made = set(re.findall(r"(?m)^\d+ +(\w+)\(", calls.read_text()))
    assert {"mlock", "fadvise64", "mincore"} <= made
    for path in UNITS:
        allowed = {
            call
            for name in re.search("SystemCallFilter=(.*)", path.read_text())[1].split()
            for call in expand(name)
        }
        assert made - allowed <= {"cachestat", "syscall_0x1c3"}  # refused, it falls back to mincore


def test_install_is_safe_for_any_path_and_says_what_to_do_without_a_manager(box, systemctl):
    (root := box.path / 'my "100%" $HOME\\\n\udcff').mkdir()
    said = cli("service", "install", root).stderr
    written = box.path / ".config/systemd/user/fsserverd.service"
    start = f"ExecStart={COMMAND} run --state-dir {box.path}/.local/state/fsserverd "
    start += f'"{box.path}/my \\"100%%\\" $$HOME\\\\\\x0a\\xff"'
    assert start in written.read_text().splitlines()
    assert all(words in said for words in ("no systemd user manager", "nohup"))
    if shutil.which("systemd-analyze"):
        verify(written)
    cli("service", "uninstall")
    assert not written.exists()


def test_install_enables_the_unit_and_keeps_one_that_the_user_wrote(box, systemctl):
    systemctl.write_text(f'#!/bin/sh\necho "$2" >> {box.path}/calls\n')
    (units := box.path / ".config/systemd/user").mkdir(parents=True)
    (units / "fsserverd.service").write_text("mine")
    cli("service", "install", box.root)
    cli("service", "uninstall")
    calls = [call for call in (box.path / "calls").read_text().split() if call != "show-environment"]
    assert calls == ["daemon-reload", "enable", "restart", "disable", "daemon-reload", "reset-failed"]
    assert [file.read_text() for file in units.iterdir()] == ["mine"]


def test_install_asks_for_the_login_sessions_capability_only_if_the_manager_can_give_it(box, systemctl):
    systemctl.write_text("#!/bin/sh\n")
    written = box.path / ".config/systemd/user/fsserverd.service"
    cli("service", "install", box.root)
    assert "AmbientCapabilities" not in written.read_text()
    (box.path / "bin/systemd-run").write_text('#!/bin/sh\necho "$@" | grep -q =CAP_WAKE_ALARM\n')
    cli("service", "install", box.root)
    assert "AmbientCapabilities=CAP_WAKE_ALARM" in written.read_text().splitlines()
    if shutil.which("systemd-analyze"):
        verify(written)


def test_install_with_no_root_takes_the_last_roots_or_else_the_home(box, systemctl):
    assert f"to watch {box.path}\n" in cli("service", "install").stderr
    box.start(state=box.path / ".local/state/fsserverd").stop()
    assert f"to watch {box.root}\n" in cli("service", "install").stderr


def test_service_status_says_how_far_it_has_got(box, systemctl):
    assert "not installed" in cli("service", "status", code=3).stderr
    cli("service", "install", box.root)
    assert "no systemd user manager" in cli("service", "status", code=3).stderr
    systemctl.write_text("#!/bin/sh\necho ActiveState=failed\n")
    assert "the service is failed" in cli("service", "status", code=3).stderr
    systemctl.write_text("#!/bin/sh\necho ActiveState=active; echo MainPID=7; echo UnitFileState=enabled\n")
    said = cli("service", "status").stdout
    assert all(words in said for words in (str(box.root), "starts at login", "active, as pid 7"))


def test_a_second_install_names_the_roots_that_it_drops(box, systemctl):
    (odd := box.path / 'my "100%%" $$x\\x41\n\udcff').mkdir()
    assert unit.arguments_in(unit.render(["fsserverd", "run", str(odd), "/b"])) == [str(odd), "/b"]
    assert "no longer" not in cli("service", "install", box.root).stderr
    assert "no longer" not in cli("service", "install", odd, box.root).stderr
    assert f"no longer a root: {box.root};" in cli("service", "install", odd).stderr


def test_install_is_refused_beside_a_daemon_that_was_started_by_hand(box, systemctl, monkeypatch):
    systemctl.write_text("#!/bin/sh\necho 0\n")
    box.start()
    monkeypatch.delenv("FSSERVERD_TOOLCHAINS")
    assert "fsserverd stop" in refusal("service", "install", box.root, "--state-dir", box.state, code=1)
    assert not (box.path / ".config").exists()


def test_readiness_reload_and_stop_are_announced(box):
    manager = Manager(box)
    daemon = box.launch(env=manager.environment)
    assert manager.hears("READY=1")
    assert daemon.ask("status")["state"] == "running"
    daemon.process.send_signal(signal.SIGHUP)
    assert manager.hears("RELOADING=1")
    assert manager.hears("READY=1")
    daemon.process.terminate()
    assert manager.hears("STOPPING=1")


def test_under_a_manager_a_root_that_is_missing_at_start_keeps_its_history(box):
    files, (other,) = make_files(box.root / "a/b", 12), make_files(box.path / "other")
    daemon = box.start()
    perform(daemon, files, times=2)
    daemon.stop()
    box.root.rename(box.path / "away")
    assert "does not exist" in refusal("run", box.root, "--state-dir", box.state)
    for comes_back in (False, True):
        daemon = box.start(roots=[box.root, other.parent], env=Manager(box).environment)
        assert str(box.root) in daemon.warns("root is missing")
        perform(daemon, [other])
        if not comes_back:
            daemon.stop()
            (box.path / "notify").unlink()
    (box.path / "away").rename(box.root)
    daemon.sees(files[0])
    daemon.recovers()
    assert daemon.ask("explain", path=str(files[-1]))["history"]["weight"] > 1.5


def test_plain_status_finds_the_system_units_daemon(box):
    state = box.path / "system" / pwd.getpwuid(os.geteuid()).pw_name
    state.parent.mkdir()
    daemon = box.start(state=state)
    moved = (
        "from fsserverd import cli; from fsserverd.config import locations as l\n"
        f"l.SYSTEM_STATE = l.Path('{state.parent}'); cli.main()"
    )
    assert f"pid {daemon.process.pid}" in run([sys.executable, "-c", moved, "status"]).stdout
    daemon.stop()
    assert ".local/state/fsserverd" in run([sys.executable, "-c", moved, "status"]).stderr


def test_pings_stop_and_status_warns_when_events_are_not_being_served(box):
    patch = f"""
import os, time
from fsserverd.daemon import problems
from fsserverd.watch.emitter import BatchEmitter
problems.STALLED, wait = 2, BatchEmitter._wait
def hang(self):
    while os.path.exists({str(box.path / "hang")!r}):
        time.sleep(0.05)
    return wait(self)
BatchEmitter._wait = hang
"""
    manager = Manager(box)
    daemon = box.start(env=manager.environment, patch=patch)
    assert manager.hears("WATCHDOG=1")
    (box.path / "hang").touch()
    daemon.warns("stalled")
    until(lambda: not manager.hears("WATCHDOG=1", 0.05))
    assert not manager.hears("WATCHDOG=1", 2.5)
    (box.path / "hang").unlink()
    assert manager.hears("WATCHDOG=1")
    daemon.recovers()


def test_lines_in_the_journal_carry_a_priority_and_no_time(box):
    with open(box.path / "journal", "wb") as journal:
        stream = os.fstat(journal.fileno())
        daemon = box.start(
            stderr=journal, env=os.environ | {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"}
        )
    box.root.rmdir()
    daemon.warns("root is missing")
    daemon.stop()
    lines = (box.path / "journal").read_text().splitlines()
    assert [line.split()[0] for line in lines if "using inotify" not in line] == [
        "<6>watching",
        "<4>warning:",
        "<6>stopped",
    ]


def test_a_fatal_error_reaches_the_journal_as_an_error(box):
    with open(box.path / "journal", "wb") as journal:
        stream = os.fstat(journal.fileno())
        environment = os.environ | {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"}
        assert box.launch("-k", "0", stderr=journal, env=environment).process.wait(20) == 2
    assert (box.path / "journal").read_text().startswith("<3>fsserverd: setting k")
