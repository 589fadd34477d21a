"""`exec` and `record` leave the command as it would be, and `exec` loads what a set or history has."""

import json
import os
import pty
import shutil
import signal
import subprocess
import sys
import time

import pytest

from fsserverd.config.projects import SET_NAME
from tests.harness import (
    COMMAND,
    PATIENCE,
    REST,
    Listener,
    cli,
    make_files,
    make_project,
    needs_strace,
    refusal,
    run,
    spawn,
    teach,
    until,
)

WRAPPERS = [["exec"], ["record"], pytest.param(["record", "--strace"], marks=needs_strace)]
wrappers = pytest.mark.parametrize("wrapper", WRAPPERS, ids=" ".join)
ITSELF = """
grep -E '^(Sig(Blk|Ign)|Umask)' /proc/self/status; ls /proc/self/fd; env | sort; pwd; nice; cat; ulimit -a
echo complaint >&2; exit 7
"""


@pytest.fixture
def app(box):
    make_project(app := box.root / "app")
    return app


def write_commands(app, **commands):
    """Each command's name is its first word."""
    names = {name: [str(file.relative_to(app)) for file in files] for name, files in commands.items()}
    document = {
        "kind": "fsserverd working set",
        "version": 1,
        "commands": [{"name": name, "order": order} for name, order in names.items()],
        "files": [[name, (app / name).stat().st_size] for order in names.values() for name in order],
    }
    (app / SET_NAME).write_text(json.dumps(document))


@wrappers
@pytest.mark.parametrize("locale", [{}, {"LANG": "C.UTF-8"}, {"LC_ALL": "C", "PYTHONUTF8": "0"}], ids=str)
def test_the_command_sees_what_it_would_alone(box, app, wrapper, locale):
    environment = {"PATH": "/usr/bin:/bin", "HOME": str(box.path), "FSSERVERD_TOOLCHAINS": "none", **locale}
    alone, wrapped = (
        run([*before, "sh", "-c", ITSELF], b"input", cwd=app, env=environment)
        for before in ([], [COMMAND, *wrapper, "--"])
    )
    assert (wrapped.returncode, wrapped.stdout) == (7, alone.stdout)
    assert wrapped.stderr.startswith("complaint\n")
    assert wrapper != ["exec"] or wrapped.stderr == alone.stderr


@wrappers
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_reaches_the_command_once_and_its_death_is_ours(box, app, wrapper, number):
    script = (
        "import signal, sys, time\n"
        f"signal.pthread_sigmask(signal.SIG_BLOCK, [{number}]); print('ready', flush=True)\n"
        f"signal.sigwait([{number}]); print(signal.sigtimedwait([{number}], 0.3), flush=True)\n"
        f"signal.signal({number}, signal.SIG_DFL); signal.pthread_sigmask(signal.SIG_SETMASK, [])\n"
        f"signal.raise_signal({number})"
    )
    words = [COMMAND, *wrapper, "--", sys.executable, "-c", script]
    process = box.reap(spawn(words, cwd=app, stdout=subprocess.PIPE))
    assert process.stdout.readline() == b"ready\n"
    process.send_signal(number)
    assert (process.stdout.read(), process.wait(PATIENCE)) == (b"None\n", -number)


@wrappers
def test_the_command_has_the_terminal_and_gets_one_ctrl_c(box, app, wrapper):
    script = (
        "import os, signal\n"
        "signal.pthread_sigmask(signal.SIG_BLOCK, [2]); print(os.tcgetpgrp(0) == os.getpgrp(), 'ready')\n"
        "signal.sigwait([2]); print('again:', signal.sigtimedwait([2], 0.3))"
    )
    ours, theirs = pty.openpty()
    words = ["setsid", "--ctty", COMMAND, *wrapper, "--", sys.executable, "-c", script]
    process, seen = box.reap(spawn(words, cwd=app, stdin=theirs, stdout=theirs, stderr=theirs)), b""
    for awaited, reply in ((b"ready", b"\x03"), (b"again: ", b"")):
        while awaited not in seen or not seen.endswith(b"\n"):
            seen += os.read(ours, 1)
        os.write(ours, reply)
    assert (process.wait(PATIENCE), b"True ready" in seen, b"again: None" in seen) == (0, True, True)
    os.close(ours), os.close(theirs)


@wrappers
def test_a_command_that_cannot_run_has_a_shells_exit_code(app, wrapper):
    (app / "plain").write_text("echo ran $1")
    assert "cannot run no-such" in refusal(*wrapper, "--", "no-such", code=127, cwd=app)
    assert "cannot run : " in refusal(*wrapper, "--", "", code=127, cwd=app)
    assert "Permission denied" in refusal(*wrapper, "--", "./plain", code=126, cwd=app)
    (app / "plain").chmod(0o755)
    assert cli(*wrapper, "./plain", "--from", cwd=app).stdout == "ran --from\n"
    assert "COMMAND" in cli(*wrapper, code=2, cwd=app).stderr


def test_exec_leaves_the_command_no_child_and_imports_little_before_it(app):
    timed = [sys.executable, "-X", "importtime", "-m", "fsserverd", "exec", "--"]
    done = run([*timed, "cat", "/proc/thread-self/children"], cwd=app)
    ours = {line.rpartition("| ")[2].strip() for line in done.stderr.splitlines() if "fsserverd" in line}
    assert (done.stdout, 3 < len(ours) < 8) == ("", True)


@pytest.mark.parametrize(
    "trouble",
    ["no set", "damaged", "a pipe", "bad settings", "bad state", "no file", "no processes", "no directory"],
)
def test_no_failure_of_execs_own_stops_the_command(box, app, trouble):
    before = {
        "no set": ":",
        "damaged": f"echo '{{' >{SET_NAME}",
        "a pipe": f"mkfifo {SET_NAME}",
        "bad settings": "export FSSERVERD_EXCLUDE='[\"' FSSERVERD_CONFIG=/nowhere",
        "bad state": "mkdir -p ~/.local/state/fsserverd; echo junk >~/.local/state/fsserverd/state.db",
        "no file": "set -- --from nowhere",
        "no processes": "ulimit -u 1",
        "no directory": "mkdir gone; cd gone; rmdir ../gone",
    }[trouble]
    done = run(["bash", "-c", f'{before}; exec {COMMAND} exec "$@" -- echo ran'], cwd=app)
    assert (done.returncode, done.stdout, "--from" in done.stderr) == (0, "ran\n", trouble == "no file")
    assert "Traceback" not in done.stderr


def test_exec_loads_the_commands_own_files_and_for_another_all_that_the_project_has(box, app):
    ours, others = make_files(app / "a", 20), make_files(app / "b", 20)
    write_commands(app, true=ours, make=others)
    pages = box.evicted(ours + others)
    cli("exec", "--", "timeout", "9", "true", cwd=app / "a")
    until(lambda: pages.loaded() >= set(ours))
    time.sleep(REST)
    assert pages.loaded() == set(ours)
    shutil.move(app / SET_NAME, box.path / "moved.json")
    cli("exec", "--from", box.path / "moved.json", "--", "echo", cwd=app)
    until(lambda: pages.loaded() == {*ours, *others})


def test_files_are_loaded_in_the_order_of_first_use(box, app):
    files = make_files(app / "a", 8)[::-1]
    write_commands(app, true=files)
    with Listener([app / "a"]) as listener:
        cli("exec", "--", "true", cwd=app)
        until(lambda: len(listener.heard()) >= len(files))
        assert listener.heard() == files


@pytest.mark.parametrize("set_is", ["missing", "damaged"])
def test_with_no_set_exec_loads_from_history(box, app, set_is):
    files, daemon = make_files(app / "lib", 12), box.start()
    teach(daemon, app, files)
    daemon.stop()
    if set_is == "damaged":
        (app / SET_NAME).write_text("<<<<<<< HEAD")
    pages = box.evicted(files)
    cli("exec", "--state-dir", box.state, "--", "true", cwd=app)
    until(lambda: pages.loaded() == set(files))


@wrappers
def test_closed_streams_change_nothing(app, wrapper):
    words = [COMMAND, *wrapper, "--", "sh", "-c", "echo ran; exit 7"]
    done = run(["sh", "-c", '"$@" 2>&-; echo $?; "$@" <&- >&-; echo $?', "-", *words], cwd=app)
    assert done.stdout == "ran\n7\n7\n"


def test_of_a_warm_set_only_a_sample_is_opened_and_a_cold_one_is_loaded_whole(box, app):
    write_commands(app, true=(files := make_files(app / "a", 400, 1)))
    pages = box.evicted(files)
    cli("exec", "--", "true", cwd=app)
    until(lambda: pages.loaded() == set(files))
    with pages.locked(files), Listener([app / "a"]) as listener:

        def opens_of_a_run():
            """Its own modules may have been evicted, and then it takes the machine to be cold."""
            before = len(listener.heard())
            cli("exec", "--", "true", cwd=app)
            until(lambda: len(listener.heard()) > before)
            time.sleep(REST)
            return len(listener.heard()) - before

        until(lambda: opens_of_a_run() < len(files) / 4)
