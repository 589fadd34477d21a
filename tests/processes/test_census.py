"""Real processes, as the daemon finds and names them."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from fsserverd.config.scope import Scope
from fsserverd.config.toolchains import Toolchains
from fsserverd.processes.census import Census
from fsserverd.processes.describing import Describer
from fsserverd.processes.naming import name_of
from tests.harness import make_files, spawn, until

SECRET = "hunter2"
WAIT = "import sys; sys.stdin.read()"


class Desk:
    """A project, and a census of what runs there. Each program waits for its input to end."""

    def __init__(self, box):
        self._box, self.project = box, box.root / "deep/app"
        (self.project / "src").mkdir(parents=True)
        (self.project / "bin").mkdir()
        (self.project / "package.json").write_text(f'{{"scripts": {{"spell": "{SECRET}"}}}}')
        (self.project / "Makefile").write_text("dist:\n\t@cat\n")
        (self.project / "check.py").write_text(WAIT)
        self.script("bin/lint", "cat")
        self.script("bin/show", 'cat "$@"; :')
        self.script("shims/python", f'exec "{sys.executable}" "$@"')
        self._scope = Scope([box.root], [], box.state)
        self.census = Census(
            Describer(self._scope, Toolchains(self._scope, []), lambda p: Path(p).read_bytes())
        )

    def script(self, name, text):
        (path := self.project / name).parent.mkdir(exist_ok=True)
        path.write_text(f"#!/bin/sh\n{text}\n")
        path.chmod(0o755)

    def start(self, line, where="."):
        words = ["sh", "-c", line.replace("PYTHON", sys.executable)]
        with_input = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
        return self._box.reap(spawn(words, cwd=self.project / where, **with_input))

    def commands(self, dismissed=()):
        self.census.look(time.monotonic(), dismissed)
        return sorted((" ".join(each.name), each.project) for each in self.census.commands if each.name)

    def shows(self, *names):
        def is_shown():
            seen.add(str(last := self.commands()))
            assert SECRET not in str(last)
            return last == [(name, str(self.project)) for name in names]

        seen = set()
        try:
            until(is_shown, 10)
        except AssertionError as error:
            raise AssertionError(f"{error}: {seen}") from None

    def entered(self):
        self.commands()
        return self.census.entered(lambda directory: self._scope.allows(directory, is_directory=True))


@pytest.fixture
def desk(box):
    return Desk(box)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (f"PYTHON -u check.py --password {SECRET}", "python check.py"),
        (f"TOKEN={SECRET} PYTHON check.py {SECRET}", "python check.py"),
        (f"PYTHON -c '{WAIT} # {SECRET}'", "python"),
        ("PYTHON -m check", "python -m check"),
        ("shims/python check.py", "python check.py"),
        (f"timeout 60 env KEY={SECRET} nice PYTHON check.py", "python check.py"),
        (f"bin/lint test --token={SECRET}", "lint test"),
        (f"bin/lint {SECRET} test", "lint"),
        (f"bash -c 'exec -a {SECRET} cat'", "cat"),
        (f"make -s KEY={SECRET}", "make"),
        ("make -s dist", "make dist"),
        ("bin/show Makefile -", "show"),
    ],
)
def test_a_command_is_named_as_a_person_would_say_it_and_never_by_a_secret(desk, line, name):
    if name.startswith("make") and not shutil.which("make"):
        pytest.skip("it needs make")
    desk.start(line)
    desk.shows(name)
    time.sleep(0.05)
    desk.shows(name)


@pytest.mark.parametrize(("script", "name"), [("spell", "npm run spell"), (SECRET, "npm run")])
def test_a_script_is_named_only_if_the_manifest_has_it(desk, script, name):
    desk.script("bin/npm", "cat")
    desk.start(f"bin/npm run {script} -- {SECRET}")
    desk.shows(name)


def test_its_project_is_the_nearest_directory_with_a_marker_and_never_the_home(desk, box, monkeypatch):
    monkeypatch.setenv("HOME", str(box.root))
    (box.root / ".git").mkdir(), (box.root / "notes").mkdir()
    desk.start("PYTHON ../check.py", where="src")
    desk.shows("python check.py")
    desk.start("cat", where=box.root / "notes")
    desk.start("tr a b", where=box.path)
    until(lambda: len(desk.commands()) > 1)
    assert desk.commands() == [("cat", str(box.root / "notes")), ("python check.py", str(desk.project))]


def test_a_pipeline_is_one_command_and_it_ends_with_its_processes(desk):
    shell = desk.start("cat | cat | cat")
    desk.shows("cat")
    until(lambda: desk.commands() and len(desk.census.commands[0].heads) == 3)
    shell.stdin.close()
    desk.shows()


def test_what_an_editor_starts_is_a_command_of_its_own_once_the_editor_is_dismissed(desk):
    desk.script("bin/editor", f'read line; "{sys.executable}" check.py')
    editor = desk.start("bin/editor")
    desk.shows("editor")
    assert desk.commands(dismissed=[desk.census.commands[0].id]) == []
    os.write(editor.stdin.fileno(), b"\n")
    desk.shows("python check.py")


def test_a_shell_is_no_command_and_each_move_of_it_is_told_once(desk):
    shell = desk.start("exec sh", where="/")
    for directory in (desk.project, desk.project / "src"):
        os.write(shell.stdin.fileno(), f"cd {directory}\n".encode())
        assert until(desk.entered) == [str(directory)]
        assert (desk.entered(), desk.commands()) == ([], [])


def test_a_shell_that_has_started_a_command_there_does_not_arrive_when_that_ends(desk):
    shell = desk.start("exec sh", where="/")
    os.write(shell.stdin.fileno(), f"cd {desk.project}; {sys.executable} check.py\n".encode())
    desk.shows("python check.py")
    assert desk.entered() == []
    os.kill(desk.census.commands[0].heads[0].pid, signal.SIGKILL)
    desk.shows()
    time.sleep(0.3)
    assert desk.entered() == []


def test_what_a_command_read_from_the_disk_before_it_was_seen_counts_as_waiting(desk, box):
    box.evicted(files := make_files(desk.project / "data"))
    script = f"open('{files[0]}', 'rb').read(); print(flush=True); {WAIT}"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    box.reap(spawn([sys.executable, "-c", script], cwd=desk.project, **pipes)).stdout.readline()
    desk.shows("python")
    assert desk.census.commands[0].waiting


class Nothing:
    """A disk on which no word names anything."""

    file = is_program = has_module = defines = lambda *_: None


@pytest.mark.parametrize(
    ("executable", "line", "name"),
    [
        ("/usr/bin/cargo", "cargo build -q --offline", "cargo build"),
        ("/usr/bin/git", f"git -c http.extraHeader={SECRET} fetch https://a:{SECRET}@b", "git fetch"),
        ("/usr/bin/x86_64-linux-gnu-g++-12", f"g++ -DKEY={SECRET} main.cpp", "g++"),
        ("/usr/bin/mysql", f"mysql -u root -p{SECRET} {SECRET}", "mysql"),
        ("/usr/bin/node", "npm run lint", "npm run lint"),
        ("/usr/bin/node", f"{SECRET} server", "node"),
        ("/usr/bin/python3.11", f"python3 -m {SECRET}", "python"),
        ("/jdk/bin/java", f"java -cp a.jar org.gradle.launcher.GradleMain test -Pk={SECRET}", "gradle test"),
    ],
)
def test_a_word_that_is_not_known_to_be_harmless_is_left_out(executable, line, name):
    assert " ".join(name_of(executable, line.split(), "/p", Nothing()).words) == name
