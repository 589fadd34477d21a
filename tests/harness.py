"""The installed command and real daemons, run by an ordinary user.

Started as root, a test that uses `box` gives root up for its duration, and so does everything it
runs. `as_root()` takes it back for a mount.
"""

import contextlib
import functools
import gzip
import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from fsserverd.cache import policy
from fsserverd.control import client
from fsserverd.errors import NoDaemonError
from fsserverd.linux import files
from fsserverd.processes import observer
from fsserverd.watch.fanotify import Fanotify
from fsserverd.watch.inotify import Inotify
from tests.known import DATA
from tests.pages import Pages

COMMAND = str(Path(sys.executable).with_name("fsserverd"))
NOBODY = 65534
IS_ROOT = os.getuid() == 0
PATIENCE = 30
KIB = 1024
SBIN = {"PATH": "/usr/sbin:/sbin"}
REST = policy.NAMELESS_TIMEOUT + 0.3
TO_BE_SEEN = 2 * observer.AT_REST + 0.2
"""On a busy machine, a process that lives for less may fall between two looks at /proc."""
QUIET_LOOP = "loop,noatime,noinit_itable,no_prefetch_block_bitmaps"
"""Otherwise ext4 reads the disk for itself, at a random moment in the first seconds after mounting."""
NO_SYSTEM = """
import sys
from fsserverd.config import toolchains
toolchains.OF_THE_SYSTEM, toolchains._NEVER = (), (*toolchains._NEVER, "/usr", "/etc", sys.prefix)
"""
"""Every other test opens files there too."""
NO_CACHE_DROPS = "from fsserverd.linux import memory; memory.VMSTAT = '/dev/null'"
"""When another test deletes its large files, the machine's cache falls, and that is a reason to probe."""

needs_root = pytest.mark.skipif(not IS_ROOT, reason="it needs root")
needs_bindfs = pytest.mark.skipif(not (IS_ROOT and shutil.which("bindfs")), reason="it needs root and bindfs")
needs_strace = pytest.mark.skipif(not shutil.which("strace"), reason="it needs strace")


@functools.cache
def ordinary_uid():
    """Root itself, if this Python is readable by root alone."""
    if not IS_ROOT:
        return os.getuid()
    try:
        subprocess.run(
            [COMMAND, "--version"], user=NOBODY, group=NOBODY, cwd="/", check=True, capture_output=True
        )
    except (OSError, subprocess.CalledProcessError):
        assert not os.environ.get("CI"), "CI must install where an ordinary user can run the command"
        return 0
    return NOBODY


def skip_unless_ordinary():
    if os.geteuid() == 0:
        pytest.skip("no ordinary user can run this Python")


@contextlib.contextmanager
def acting_as(uid):
    def become(uid):
        os.seteuid(0)
        os.setegid(uid)
        os.seteuid(uid)

    before = os.geteuid()
    if IS_ROOT:
        become(uid)
    try:
        yield
    finally:
        if IS_ROOT:
            become(before)


def as_root():
    return acting_as(0)


def spawn(words, **options):
    """A process that is wholly the user whom the test is acting as."""
    uid = os.geteuid()
    identity = {"user": uid, "group": uid, "extra_groups": []} if IS_ROOT else {}
    with as_root():
        return subprocess.Popen([os.fspath(word) for word in words], **{"cwd": "/", **identity, **options})


def run(words, stdin=b"", **options):
    process = spawn(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)
    out, err = process.communicate(stdin, timeout=4 * PATIENCE)
    return subprocess.CompletedProcess(words, process.returncode, out.decode(), err.decode())


def cli(*words, code=0, **options):
    done = run([COMMAND, *words], **options)
    assert "Traceback" not in done.stderr
    assert done.returncode == code, done.stderr
    return done


def cli_json(*words, **options):
    return json.loads(cli(*words, "--json", **options).stdout)


def refusal(*words, code=2, **options):
    """The one line that a command fails with."""
    done = cli(*words, code=code, **options)
    assert done.stdout == ""
    (line,) = done.stderr.splitlines()
    return line


def fanotify_works(directory):
    try:
        with contextlib.closing(Fanotify()) as source, files.locate(str(directory)) as located:
            return bool(source.watch(located))
    except OSError:
        return False


def until(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return result


def make_files(directory, count=1, size=16 * KIB, suffix=".txt"):
    directory.mkdir(parents=True, exist_ok=True)
    made = [directory / f"f{number:03}{suffix}" for number in range(count)]
    for path in made:
        path.write_bytes(os.urandom(size))
    return made


def read(*paths):
    for path in paths:
        Path(path).read_bytes()


def perform(daemon, files, times=1):
    """Read files as one command would, and let it end."""
    for _ in range(times):
        read(*files)
        daemon.settled()
        time.sleep(REST)


def remember(box, files):
    """Make saved state in which one command reads these. It has the first format, which needs no sizes."""
    box.state.mkdir(mode=0o700)
    with contextlib.closing(sqlite3.connect(box.state / "state.db")) as db, db:
        db.executescript((DATA / "format-1/state.sql").read_text())
        db.execute("UPDATE runs SET files = ?", [json.dumps(list(map(str, files)))])


def write_a_set(box, *rows):
    file = box.path / "set.json"
    file.write_text(json.dumps({"kind": "fsserverd working set", "version": 1, "files": rows}))
    return file


def everything_in(state):
    files = [file for file in state.iterdir() if file.is_file()]
    return b"".join((gzip.decompress if file.suffix == ".gz" else bytes)(file.read_bytes()) for file in files)


def check_script(work):
    """It rests before and after its work: for a moment, or until `checking` gives it its cue."""
    return f"""
        rest() {{ [ "$CUES" ] && echo && until [ -e "$CUES/$1" ]; do sleep 0.02; done; :; }}
        sleep 0.1; rest begin; {work}; sleep 0.1; rest end
    """


def make_project(directory):
    """Returns its README. Its command, `sh check.sh`, reads the files that it is given."""
    (directory / ".git").mkdir(parents=True)
    (directory / "check.sh").write_text(check_script('cat "$@" >/dev/null'))
    return make_files(directory, size=1, suffix=".md")[0]


def check(project, files):
    assert run(["sh", "check.sh", *files], cwd=project).returncode == 0


@contextlib.contextmanager
def checking(daemon, project, files):
    """A run that the daemon is sure to see whole, however busy the machine.

    Inside the block the command has read its files, and is still running.
    """

    def is_followed():
        return {"name": "sh check.sh", "directory": str(project)} in daemon.ask("status")["running"]

    until(lambda: not is_followed())
    with tempfile.TemporaryDirectory(prefix="fsserverd-cues-", dir="/var/tmp") as cues:
        words, env = ["sh", "check.sh", *files], os.environ | {"CUES": cues}
        with spawn(words, cwd=project, env=env, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout.readline() == b"\n"
                until(is_followed)
                Path(cues, "begin").touch()
                assert process.stdout.readline() == b"\n"
                yield
                daemon.settled()
                Path(cues, "end").touch()
                assert process.wait() == 0
            finally:
                process.kill()


def check_in_step(daemon, project, files):
    """Returns once the run has been learnt."""
    with checking(daemon, project, files):
        pass
    daemon.ask("catch up", path=str(project))


def teach(daemon, project, files):
    """Run the project's command until it is known to read them."""

    def is_learnt():
        check_in_step(daemon, project, files)
        return all(map(is_known, files))

    def is_known(file):
        """After a run that was only glimpsed, a toolchain's file is in the profile but is not yet kept."""
        found = daemon.ask("explain", path=str(file))
        is_believed = Path(file).is_relative_to(project) or found.get("held_files") or found.get("no_room")
        return is_believed and "sh check.sh" in (found.get("history") or {}).get("commands", ())

    until(is_learnt)


def comes_back_to(readme, pages, files):
    """Wait until a return to the project has loaded them."""
    pages.evict()
    until(lambda: read(readme) or time.sleep(REST) or pages.loaded() >= set(files))


class Listener(contextlib.AbstractContextManager):
    """Another watcher, which hears every open in some directories and of them."""

    def __init__(self, directories):
        self._source, self._heard, self._directories = Inotify(), [], {}
        for directory in directories:
            with files.locate(str(directory)) as located:
                self._directories[self._source.watch(located)] = directory

    def heard(self):
        self._heard += [self._directories[key] / name for key, name in self._source.read().opens]
        return self._heard

    def __exit__(self, *_):
        self._source.close()


class Daemon:
    def __init__(self, state, arguments, launcher, **options):
        self.state = state
        state.parent.mkdir(parents=True, exist_ok=True)
        self._stderr = state.parent / f"stderr-{time.monotonic_ns()}"
        with self._stderr.open("wb") as errors:
            self.process = spawn(
                [*launcher, "run", "--state-dir", state, *arguments], **{"stderr": errors, **options}
            )

    def stderr(self):
        return self._stderr.read_text()

    def ask(self, command, **arguments):
        return client.ask(self.state, command, **arguments)

    def cli(self, *words, **options):
        return cli(*words, "--state-dir", self.state, **options)

    def until(self, condition, seconds=PATIENCE):
        """The first status that meets the condition."""
        last = None

        def is_met():
            nonlocal last
            assert self.process.poll() is None, self.stderr()
            with contextlib.suppress(NoDaemonError):
                last = self.ask("status")
                return condition(last)

        try:
            until(is_met, seconds)
        except AssertionError as error:
            raise AssertionError(f"{error}; the last status was {last}") from None
        return last

    def ready(self):
        return self.until(lambda status: status["state"] == "running")

    def settled(self):
        """The status once every event so far has been served. Resuming a running daemon is a barrier."""
        self.ask("resume")
        return self.ask("status")

    def servers(self):
        return [server["path"] for server in self.settled()["servers"]]

    def reaches(self, node):
        return self.until(lambda status: str(node) in [server["path"] for server in status["servers"]])

    def sees(self, file):
        """Opens of the file get served, once its directory has a watch."""

        def served(status):
            Path(file).read_bytes()
            return str(Path(file).parent) in [server["path"] for server in status["servers"]]

        return self.until(served)

    def warns(self, words):
        status = self.until(lambda status: any(words in warning for warning in status["warnings"]))
        return next(warning for warning in status["warnings"] if words in warning)

    def recovers(self):
        return self.until(lambda status: not status["warnings"])

    def events(self, kind=None):
        lines = [
            line
            for file in sorted(self.state.glob("events.jsonl*"), reverse=True)
            for line in file.read_text().splitlines()
        ]
        return [event for event in map(json.loads, lines) if kind in (None, event["event"])]

    def inotify_watches(self):
        count = 0
        with as_root():
            for info in Path(f"/proc/{self.process.pid}/fdinfo").iterdir():
                with contextlib.suppress(OSError):
                    count += info.read_text().count("inotify wd:")
        return count

    def history(self, *words):
        return cli_json("history", *words, "--state-dir", self.state)["runs"]

    def learnt(self):
        """What each command would have loaded, by its name and directory, with all that has happened."""
        self.ask("catch up", path="/")
        return {
            (each["name"], Path(each["directory"])): set(map(Path, each["paths"]))
            for each in self.history("--files")
        }

    def audit(self):
        return cli_json("analyze", "--state-dir", self.state)["audit"]

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE) == 0, self.stderr()


class Box:
    """A root, a state directory and a home, on a real disk."""

    def __init__(self, path, closing):
        self.path, self.root, self.state, self._closing = path, path / "root", path / "state", closing
        self.root.mkdir()
        self.options = []

    def launch(self, *arguments, roots=None, state=None, patch=None, tracer=(), **options):
        """`patch` is Python to run first, to inject a fault."""
        launcher = (
            [sys.executable, "-c", f"{patch}\nfrom fsserverd.cli import main\nmain()"] if patch else [COMMAND]
        )
        words = [*([self.root] if roots is None else roots), *self.options, *arguments]
        daemon = Daemon(state or self.state, words, [*tracer, *launcher], **options)
        self.reap(daemon.process)
        return daemon

    def start(self, *arguments, **options):
        daemon = self.launch(*arguments, **options)
        daemon.ready()
        return daemon

    def start_with_toolchains(self, *arguments, **options):
        """All but the system's."""
        daemon = self.start("--toolchain", "auto", *arguments, patch=NO_SYSTEM, **options)
        daemon.until(lambda status: not status["toolchains_scanning"])
        return daemon

    def close(self):
        """Let go of everything now, before a fixture's mount is taken away."""
        self._closing.close()

    def reap(self, process):
        def kill():
            with as_root():  # it may be another user's
                process.kill()

        self._closing.callback(process.wait)
        self._closing.callback(kill)
        return process

    def evicted(self, paths):
        pages = self._closing.enter_context(contextlib.closing(Pages(paths)))
        pages.evict()
        if pages.loaded():
            pytest.skip("files here cannot be evicted; /var/tmp must be on a disk")
        return pages

    def mount(self, point, *words):
        point.mkdir(exist_ok=True)
        with as_root():
            done = run(["mount", *words, point])
        if done.returncode:
            pytest.skip(f"cannot mount: {done.stderr}")
        self._closing.callback(self.unmount, point, "--lazy")

    @contextlib.contextmanager
    def memory_cgroup(self, limit):
        """Gives the file to which root writes a member's PID. Its members must exit inside the block."""
        v1 = Path("/sys/fs/cgroup/memory")
        top, name = (v1, "memory.limit_in_bytes") if v1.exists() else (v1.parent, "memory.max")
        group = top / self.path.name
        try:
            try:
                with as_root():
                    group.mkdir()
                    (group / name).write_text(str(limit))
            except OSError as error:
                pytest.skip(f"cannot make a cgroup: {error}")
            yield group / "cgroup.procs"
        finally:
            with as_root():
                run(["rmdir", group])

    def own_disk(self):
        """Put the root on a disk that nothing else reads. Only root can."""
        image = self.path / "image"
        assert run(["mkfs.ext4", "-q", "-E", "root_owner", image, "64M"], env=SBIN).returncode == 0
        self.mount(self.root, "-o", QUIET_LOOP, image)
        with as_root():
            (self.root / "lost+found").rmdir()

    def own_disk_if_possible(self):
        """Other tests' reads would set off warm probes, and those put off the one that a test waits for."""
        with contextlib.suppress(pytest.skip.Exception, FileNotFoundError):  # no right to mount, or no mkfs
            self.own_disk()

    def overlay(self, point):
        """An overlayfs of the box's `lower` directory."""
        lower, upper, work = layers = [self.path / name for name in ("lower", "upper", "work")]
        for layer in layers:
            layer.mkdir(exist_ok=True)
        self.mount(point, "-t", "overlay", "-o", f"lowerdir={lower},upperdir={upper},workdir={work}", "none")

    def unmount(self, point, *words):
        with as_root():
            return run(["umount", *words, point]).returncode

    def served(self, point, behind, *options, delay_ms=0):
        """A FUSE mount of `behind`. Returns a function that signals its server."""
        point.mkdir(exist_ok=True)
        calls = "/^(l|new)?f?stat,openat"
        slow = ["strace", "-qqfDo/dev/null", f"-e{calls}", f"-einject={calls}:delay_enter={delay_ms}ms"]
        with as_root():
            server = spawn([*(slow if delay_ms else []), "bindfs", "-f", *options, behind, point])

        def tell(number):
            with as_root():
                server.send_signal(number)

        self._closing.callback(self.unmount, point, "--lazy")
        self._closing.callback(server.wait)
        self._closing.callback(tell, signal.SIGKILL)
        until(lambda: os.path.ismount(point))
        return tell
