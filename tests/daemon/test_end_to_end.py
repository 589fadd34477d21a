import json
import os
import pty
import signal
import stat
import subprocess
import time

import pytest

from tests.harness import (
    checking,
    cli,
    cli_json,
    fanotify_works,
    make_files,
    make_project,
    read,
    refusal,
    run,
    until,
)


@pytest.mark.parametrize("lca", ["lcp", "inode"])
def test_an_open_brings_a_server_and_loads_the_neighbours(either, lca):
    files, far = make_files(either.root / "a/b", 12), make_files(either.root / "c", 5)
    pages = either.evicted(files + far)
    atimes = [file.stat().st_atime_ns for file in files[1:]]
    daemon = either.start("--lca", lca)

    run(["cksum", files[0]])
    daemon.reaches(either.root / "a/b")
    until(lambda: pages.loaded() == set(files))
    time.sleep(0.6)  # long enough for the daemon to chase its own opens, if it were going to

    status = json.loads(daemon.cli("status", "--json").stdout)
    assert (status["requests"], status["cost"], status["source"], status["warnings"]) == (
        1,
        2,
        either.source,
        [],
    )
    assert status["servers"][0] == {
        "id": 0,
        "path": str(either.root / "a/b"),
        "files": 1,
        "bytes": 16384,
    }
    assert sum(event["cost"] for event in daemon.events("request")) == status["cost"]
    assert [file.stat().st_atime_ns for file in files[1:]] == atimes
    assert daemon.settled()["requests"] == 1


def test_the_log_opens_with_a_placement_and_has_every_request(either):
    (a,), (b,) = make_files(either.root / "a"), make_files(either.root / "b")
    daemon = either.start("-k", "2")
    for file in (a, a, b):
        read(file)
        daemon.settled()
    first, requests = daemon.events()[0], daemon.events("request")
    assert (first["event"], first["servers"]) == ("placement", [str(either.root)] * 2)
    assert [(event["v"], event["node"], event["cost"], event["total_cost"]) for event in requests] == [
        (1, str(a.parent), 1, 1),
        (1, str(a.parent), 0, 1),
        (1, str(b.parent), 1, 2),
    ]
    assert requests[0]["moves"] == [
        {"server": 0, "from": str(either.root), "to": str(a.parent), "distance": 1}
    ]


def test_observe_mode_loads_nothing(box):
    files = make_files(box.root / "a", 5)
    pages = box.evicted(files)
    daemon = box.start("--mode", "observe")
    read(files[0])
    daemon.reaches(box.root / "a")
    time.sleep(0.5)
    assert pages.loaded() == {files[0]}


def test_opens_made_while_paused_are_never_served_and_resume_fills_nothing(either):
    before, during = make_files(either.root / "a", 5), make_files(either.root / "b", 5)
    pages = either.evicted(before)
    daemon = either.start()
    read(before[0])
    daemon.cli("pause")
    assert (daemon.ask("status")["state"], daemon.ask("status")["requests"]) == ("paused", 1)
    until(lambda: pages.evict() or not pages.loaded())
    read(*during * 200)
    daemon.ask("resume")
    time.sleep(0.5)
    assert (daemon.settled()["requests"], pages.loaded()) == (1, set())
    read(during[0])
    assert daemon.settled()["requests"] == 2


def test_excludes_and_the_state_directory_take_no_watches_and_make_no_requests(either):
    kept, log = make_files(either.root / "node_modules/x"), make_files(either.root / "src", suffix=".log")
    hidden = make_files(either.root / "src/tmp/deep")
    (either.root / ".gitignore").write_text("node_modules\n")
    daemon = either.start("--exclude", "tmp/", "--exclude", "*.log", state=either.root / "state")
    daemon.events()
    read(*hidden, *log, *kept)
    status = daemon.settled()
    assert (status["requests"], status["directories"]) == (1, 4)


def test_several_roots_hang_under_their_common_ancestor(either):
    (a,), (b,), (outside,) = (make_files(either.root / name) for name in ("x/a", "y", "z"))
    daemon = either.start("-k", "1", roots=[a.parent, b.parent])
    read(a, outside, b)
    status = daemon.settled()
    assert (status["requests"], status["cost"]) == (2, 2 + 3)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly(box, number):
    daemon = box.start()
    daemon.process.send_signal(number)
    assert daemon.process.wait(10) == 0
    assert daemon.events()[-1]["event"] == "stop"
    assert "Traceback" not in daemon.stderr()
    assert not (box.state / "control.sock").exists()


def test_stop_returns_once_it_has_gone_and_a_second_instance_is_refused(box):
    daemon = box.start()
    assert "already running" in refusal("run", box.root, "--state-dir", box.state, code=1)
    daemon.cli("stop")
    assert daemon.process.poll() == 0


@pytest.mark.parametrize(
    "words", [["status"], ["status", "--json"], ["stop"], ["pause"], ["resume"], ["top"]]
)
def test_with_no_daemon_the_exit_code_is_3(box, words):
    assert "fsserverd run" in refusal(*words, "--state-dir", box.state, code=3)


def test_everything_in_the_state_directory_is_private(box):
    box.start(umask=0)
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in (box.state, *box.state.iterdir())}
    assert {"control.sock", "events.jsonl", "state.db"} <= modes.keys()
    assert not any(mode & 0o077 for mode in modes.values()), modes


def test_the_log_rotates_under_its_cap_and_each_file_stands_alone(box):
    files = [make_files(box.root / f"d{number}", size=1)[0] for number in range(40)]
    daemon = box.start("--log-size", "64K", "--policy", "lazy-dc")
    for _ in range(20):
        read(*files)
        daemon.settled()
    daemon.stop()
    logs = list(box.state.glob("events.jsonl*"))
    assert len(logs) == 4
    assert sum(log.stat().st_size for log in logs) <= 64 * 1024
    assert all(json.loads(log.read_text().splitlines()[0])["event"] == "placement" for log in logs)
    assert cli_json("analyze", box.state / "events.jsonl.2")["audit"]["ok"]
    assert daemon.audit()["ok"]


@pytest.mark.parametrize(
    "flags",
    ["--log-size 4096", "--log-size 64K -k 1024", f"--budget {'9' * 20}", "--budget 99999999999999999999T"],
)
def test_whatever_settings_are_accepted_the_log_can_be_analysed(box, flags):
    files = [make_files(box.root / f"d{number}", size=1)[0] for number in range(12)]
    daemon = box.start(*flags.split())
    read(*files)
    for command in ("pause", "resume") * 6:
        daemon.settled()
        daemon.ask(command)
    daemon.stop()
    report = cli_json("analyze", box.state)
    assert (report["requests"] >= 3, report["audit"]["ok"], report["skipped"]) == (True, True, 0)


def test_a_terminal_gets_short_lines_and_a_stalled_one_stalls_nothing(box):
    files = [make_files(box.root / f"d{number}", size=1)[0] for number in range(300)]
    controller, terminal = pty.openpty()
    daemon = box.start(stderr=terminal)
    read(files[0])
    shown = bytearray()
    until(
        lambda: (
            shown.extend(os.read(controller, 4096)) or f"server 0 -> {box.root}/d0  cost 1".encode() in shown
        )
    )
    daemon.stop()
    daemon = box.start("--console", "json", stderr=terminal)  # far more than a terminal buffers
    read(*files)
    assert daemon.settled()["requests"] == 301
    daemon.stop()
    os.close(controller), os.close(terminal)


def test_auto_takes_fanotify_where_it_works(box):
    assert box.start().ask("status")["source"] == ("fanotify" if fanotify_works(box.root) else "inotify")


def test_status_shows_people_a_table(box):
    daemon = box.start("-k", "2")
    daemon.sees(make_files(box.root / "a/b")[0])
    lines = cli("status", "--state-dir", box.state).stdout.splitlines()
    assert lines[0].startswith("running")
    assert [line.split()[-1] for line in lines[-3:]] == ["at", "a/b", "."]


def test_status_names_a_command_for_as_long_as_it_runs(box):
    readme, daemon = make_project(app := box.root / "app"), box.start()
    with checking(daemon, app, [readme]):
        assert ["following", "sh", "check.sh", "in", "app"] in map(
            str.split, daemon.cli("status").stdout.splitlines()
        )
    daemon.until(lambda status: not status["running"])
    assert "following  " not in daemon.cli("status").stdout


@pytest.mark.parametrize("granularity", ["directory", "project"])
def test_status_fits_a_screen_at_any_k(box, granularity):
    files = [make_project(box.root / f"p{number}") for number in range(60)]
    daemon = box.start("-k", "4096", "--granularity", granularity, "--policy", "lru")
    read(*files)
    assert len({server["path"] for server in daemon.settled()["servers"]}) == 61
    assert len(daemon.cli("status").stdout.splitlines()) <= 24


@pytest.mark.parametrize("lca", ["inode", "quantum"])
def test_its_own_imports_are_no_requests_when_it_is_installed_under_a_root(box, lca):
    (file,) = make_files(box.root / "a")
    hook = (
        "import sys; sys.addaudithook(lambda event, args: event == 'import' and print(args[0], flush=True))"
    )
    watching = "from fsserverd.watch.mirror import Mirror; real = Mirror.__init__\n"
    watching += f"Mirror.__init__ = lambda *words, **more: exec({hook!r}, {{}}) or real(*words, **more)"
    daemon = box.start("--lca", lca, patch=watching, stdout=subprocess.PIPE)
    daemon.sees(file)
    daemon.cli("explain", file)
    daemon.stop()
    assert daemon.process.stdout.read() == b""


def test_every_thread_yields_to_the_user(box):
    pid = box.start(start_new_session=True).process.pid
    assert all(
        os.getpriority(os.PRIO_PROCESS, int(thread)) >= 5 for thread in os.listdir(f"/proc/{pid}/task")
    )
    if os.path.exists(f"/proc/{pid}/autogroup"):
        with open(f"/proc/{pid}/autogroup") as group:
            assert group.read().endswith("nice 5\n")
