import fcntl
import json
import os
import pty
import select
import signal
import struct
import subprocess
import sys
import termios
import time

import pytest
from rich.cells import cell_len

from fsserverd import __version__
from fsserverd.cli.app import COMMANDS
from fsserverd.views import top
from tests.harness import (
    COMMAND,
    cli,
    make_files,
    read,
    refusal,
    run,
    skip_unless_ordinary,
    spawn,
    until,
    write_a_set,
)
from tests.known import trace_file
from tests.promises import holds_fields


class Terminal:
    def __init__(self, box, *words, **environment):
        self.controller, self.device = pty.openpty()
        self.resize(80, 24)
        streams = dict.fromkeys(["stdin", "stdout", "stderr"], self.device)
        environment = os.environ | {"TERM": "xterm", "NO_COLOR": "", "COLUMNS": "", "LINES": ""} | environment
        self.process = box.reap(spawn([COMMAND, *words], env=environment, **streams))
        self.seen = b""

    def resize(self, columns, rows):
        fcntl.ioctl(self.device, termios.TIOCSWINSZ, struct.pack("HHHH", rows, columns, 0, 0))

    def shows(self, text):
        def look():
            if select.select([self.controller], [], [], 0)[0]:
                self.seen += os.read(self.controller, 1 << 16)
            return text.encode() in self.seen

        self.seen = b""
        until(look)


def test_version_help_and_completion():
    assert (
        cli("--version").stdout
        == run([sys.executable, "-m", "fsserverd", "--version"]).stdout
        == f"fsserverd {__version__}\n"
    )
    overview = cli("--help").stdout
    assert all(f"\n  {name} " in overview for name in COMMANDS)
    assert "fsserverd run ~/src" in cli("run", "--help").stdout
    asking = {
        "_FSSERVERD_COMPLETE": "complete_bash",
        "COMP_WORDS": "fsserverd run --mode p",
        "COMP_CWORD": "3",
    }
    assert cli(env=os.environ | asking).stdout.split() == ["prefetch", "pin"]


@pytest.mark.parametrize("words", [["analyze", trace_file("gcc-deps")], ["config", "--json"], ["--help"]])
def test_a_closed_pipe_is_a_quiet_exit(words):
    reader, writer = os.pipe()
    os.close(reader)
    process = spawn([COMMAND, *words], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert process.communicate()[1] == b""


@pytest.mark.parametrize(("no_colour", "escapes"), [("", True), ("1", False)])
def test_no_color(box, no_colour, escapes):
    box.start()
    terminal = Terminal(box, "status", "--state-dir", box.state, NO_COLOR=no_colour)
    terminal.shows("server")
    assert (b"\x1b" in terminal.seen) == escapes


@pytest.mark.parametrize("words", ["status --json", "status", "history", "warm . --from set.json"])
def test_a_quick_command_imports_nothing_heavy(box, words):
    box.start()
    write_a_set(box)
    timed = [sys.executable, "-X", "importtime", "-m", "fsserverd"]
    done = run([*timed, *words.split(), "--state-dir", box.state], cwd=box.path)
    imported = {line.rpartition("| ")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert (done.returncode, "fsserverd" in imported) == (0, True)
    assert not imported & {"numpy", "scipy", "watchdog", "qiskit", "structlog", "pydantic_settings"}


def test_top_follows_the_daemon_through_a_resize_and_a_restart(box):
    (file,) = make_files(box.root / "some/rather/long/way/down/to/the/work")
    daemon = box.start()
    terminal = Terminal(box, "top", "--interval", "0.05", "--state-dir", box.state)
    terminal.shows("0 opens")
    read(file)
    terminal.shows("some/rather/long/way/down/to/the/work")
    terminal.resize(24, 10)
    terminal.shows("…")
    daemon.stop()
    terminal.shows("waiting for the daemon")
    box.start()
    terminal.shows("1 open ")
    os.write(terminal.controller, b"q")
    terminal.shows("\x1b[?1049l")  # back from the alternate screen
    assert terminal.process.wait(10) == 0
    assert termios.tcgetattr(terminal.device)[3] & termios.ECHO


def test_top_fits_any_size(box):
    daemon = box.start()
    read(*(make_files(box.root / name)[0] for name in ("a/b/c", "a/日本語のディレクトリ", "d")))
    status = daemon.settled()
    for width, height in [(1, 1), (10, 5), (30, 40), (200, 3)]:
        lines = top.render(status, 0, width, height).plain.split("\n")
        assert len(lines) <= height
        assert max(map(cell_len, lines)) <= width


def test_explain_says_why_and_disturbs_nothing(either):
    near, (far,) = make_files(either.root / "a", 4), make_files(either.root / "x/y/z/w")
    (log,), (outside,) = make_files(either.root / "a", suffix=".log"), make_files(either.path / "outside")
    pages = either.evicted([*near, far, log])
    daemon = either.start("-k", "1", "--exclude", "*.log")
    read(near[0])
    until(lambda: pages.loaded() == set(near))
    time.sleep(0.5)

    def explain(path):
        return json.loads(daemon.cli("explain", path, "--json").stdout)

    with pages.locked(near):
        held, missed = explain(near[0]), explain(far)
        whole = daemon.cli("explain", either.root, "--files").stdout
    assert (held["slot"], held["history"]["runs"], held["page_cache"]["resident_bytes"]) == (0, 1, 16384)
    assert (missed["slot"], missed["servers"][0]["distance"], missed["page_cache"]["resident_bytes"]) == (
        None,
        5,
        0,
    )
    assert "not been seen in use" in missed["reason"]
    assert "excluded" in explain(log)["reason"]
    assert "outside the roots" in explain(outside)["reason"]
    assert ("100%  16 KiB  a/f000.txt" in whole, " 0%  16 KiB  x/y/z/w/f000.txt" in whole) == (True, True)
    assert "64 KiB of 80 KiB in the page cache (80%), in 5 files" in whole
    assert (daemon.settled()["requests"], pages.loaded()) == (1, set(near))
    daemon.stop()
    with pages.locked(near):
        assert "16 KiB of 16 KiB" in daemon.cli("explain", near[0], code=3).stdout


def test_doctor_passes_a_healthy_daemon(box):
    make_files(box.root / "a")
    checks = json.loads(box.start().cli("doctor", "--json").stdout)["checks"]
    assert [check["check"] for check in checks] == [
        "settings",
        "memlock",
        "file system",
        "fanotify",
        "watches",
        "daemon",
    ]
    assert checks[4]["detail"].startswith("2 directories")


def test_doctor_names_a_link_that_leaves_the_roots_and_the_root_to_add(box):
    (file,) = make_files(box.path / "store/modules")
    (box.root / "app").mkdir()
    for name, target in {
        "node_modules": "../../store/modules",
        "file": file,
        "inside": "..",
        "dead": "/no",
    }.items():
        (box.root / "app" / name).symlink_to(target)
    checks = json.loads(cli("doctor", box.root, "--json").stdout)["checks"]
    (found,) = [check for check in checks if check["check"] == "links"]
    assert found["detail"].startswith(f"{box.root}/app/node_modules leads outside")
    assert found["cure"] == f"fsserverd run {box.root} {file.parent}"
    box.start(roots=[box.root, file.parent]).sees(file)
    assert "links" not in cli("doctor", "--state-dir", box.state).stdout


def test_doctor_judges_the_daemons_memlock_limit_and_not_its_own(box):
    skip_unless_ordinary()
    daemon = box.start("--mode", "pin", "--budget", "64K", tracer=["prlimit", "--memlock=32768"])
    assert "32 KiB of the 64 KiB budget can be pinned" in daemon.cli("doctor", code=1).stdout


def test_a_problem_keeps_its_cause_and_cure_apart_whatever_a_path_is_called(box):
    (odd := box.path / "a: b; c").mkdir()
    daemon = box.start(roots=[box.root, odd])
    odd.rmdir()
    warning = daemon.warns("root is missing")
    (problem,) = daemon.ask("status")["problems"]
    assert (problem["kind"], problem["cause"]) == ("root is missing", str(odd))
    assert warning == "{kind}: {cause}; {cure}".format_map(problem)
    finding = json.loads(daemon.cli("doctor", "--json", code=1).stdout)["checks"][-1]
    assert (finding["detail"], finding["cure"]) == (f"root is missing: {odd}", problem["cure"])
    odd.mkdir()
    until(lambda: "recovered from: root is missing\n" in daemon.stderr())


def test_doctor_gives_each_problem_its_cure(box):
    skip_unless_ordinary()
    (box.root / "locked dir").mkdir(0)
    few = "from fsserverd.linux import sysctl; sysctl.read = lambda name: 1\n"
    few += "from fsserverd.cli import main; main()"
    done = run(
        [
            sys.executable,
            "-c",
            few,
            "doctor",
            box.root,
            "--mode",
            "pin",
            "--budget",
            "1T",
            "--source",
            "inotify",
        ]
    )
    assert done.returncode == 1
    assert "cure: sudo sysctl fs.inotify.max_user_watches=4" in done.stdout
    assert f"cure: chmod u+rx '{box.root}/locked dir'" in done.stdout
    assert "memlock 1073741824" in done.stdout
    assert "such as 512M" in cli("doctor", "--budget", "lots", code=1).stdout


def test_measure_times_three_ways_and_leaves_a_running_daemon_as_it_was(box):
    files = make_files(box.root / "a", 20)
    daemon = box.start()
    done = daemon_measure(daemon, box.root, "--runs", "2", "--json", "--", "cksum", *files)
    holds_fields("measure", result := json.loads(done.stdout))
    assert "will evict" in done.stderr
    assert "round 2 of 2" in done.stderr
    assert [len(result[arm]["runs"]) for arm in ("cold", "daemon", "return", "warm")] == [2] * 4
    assert result["opens"] == 20
    assert result["cold_bytes_read"] >= 20 * 16384
    status = daemon.ask("status")
    assert (status["state"], daemon.settled()["requests"], status["cache"]["accesses"]) == ("running", 0, 0)


def daemon_measure(daemon, *words, **options):
    return cli("measure", "--state-dir", daemon.state, *words, **options)


def test_measure_resumes_the_daemon_after_a_failure_or_a_signal(box):
    daemon = box.start()
    assert (
        "exit code 7 (oops)"
        in daemon_measure(daemon, box.root, "--", "sh", "-c", "echo oops >&2; exit 7", code=1).stderr
    )
    assert "cannot run no-such" in daemon_measure(daemon, box.root, "--", "no-such", code=2).stderr
    assert daemon.ask("status")["state"] == "running"
    process = spawn(
        [COMMAND, "measure", "--state-dir", box.state, box.root, "--", "true"], stderr=subprocess.DEVNULL
    )
    daemon.until(lambda status: status["state"] == "paused")
    process.send_signal(signal.SIGTERM)
    process.wait(20)
    assert daemon.ask("status")["state"] == "running"
    assert "does not exist" in refusal("measure", box.path / "missing", "--", "true")


def test_help_shows_no_python_and_cuts_nothing_off():
    narrow = os.environ | {"COLUMNS": "60"}
    assert "..." not in cli("--help", env=narrow).stdout.partition("Commands:")[2]
    for words, usage in [
        (["run"], "[ROOT]..."),
        (["service", "install"], "[ROOT]..."),
        (["measure"], "[ROOT] -- COMMAND..."),
    ]:
        text = cli(*words, "--help").stdout
        assert (
            text.splitlines()[0].endswith(f"[OPTIONS] {usage}"),
            "str" + "]" in text,
            "<str>" in text,
        ) == (True, False, False)


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["start"], "`fsserverd run --detach`"),
        (["measure", "--", "cat", "x"], "cd into"),
        (["measure", "."], "`fsserverd measure -- make`"),
        (["measure", "."], "COMMAND is missing"),
    ],
)
def test_a_likely_slip_gets_the_right_command(words, cure):
    assert cure in refusal(*words)
