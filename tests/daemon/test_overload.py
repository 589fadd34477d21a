import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from fsserverd.linux import sysctl
from tests.harness import (
    PATIENCE,
    acting_as,
    make_files,
    needs_root,
    ordinary_uid,
    perform,
    read,
    spawn,
    until,
)

HOG = """
import os, sys
from fsserverd.linux import files
from fsserverd.watch.fanotify import Fanotify
from fsserverd.watch.inotify import Inotify
directories = [entry.path for entry in os.scandir(sys.argv[2])]
try:
    while True:
        source = Fanotify() if sys.argv[1] == "fanotify" else Inotify()
        for directory in directories:
            with files.locate(directory) as located:
                source.watch(located)
except OSError as error:
    print(error.errno, flush=True)
sys.stdin.read()
"""


def test_the_kernels_queue_overflows_on_a_large_tree(either):
    queue = sysctl.read(f"fs.{either.source}.max_queued_events")
    if queue > 50_000:
        pytest.skip("the kernel's queue is too long to fill quickly")
    files = [either.root / f"{number // 100}/{number}/f" for number in range(queue + 600)]
    for file in files:
        os.makedirs(file.parent)
        os.mknod(file)
    (gone,), (moved,) = make_files(either.root / "gone"), make_files(either.root / "moved")
    daemon = either.launch("-k", "1", "--mode", "observe")
    daemon.until(lambda status: status["state"] == "running", 4 * PATIENCE)  # the scan yields to a busy disk
    before = daemon.sees(moved)
    assert before["overflows"] == 0

    daemon.process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, daemon.process.pid, os.WSTOPPED)
    read(*files)
    (new,) = make_files(either.root / "made/in/the/gap")
    gone.unlink(), gone.parent.rmdir()
    moved.parent.rename(either.root / "renamed")
    daemon.process.send_signal(signal.SIGCONT)

    daemon.sees(new)
    daemon.sees(files[-1])
    status = daemon.until(
        lambda status: status["directories"] == before["directories"] + 3 and not status["warnings"]
    )
    assert status["overflows"] == 1
    assert [event["to"] for event in daemon.events("rename")] == [str(either.root / "renamed")]
    assert "max_queued_events" in daemon.events("warning")[0]["message"]


def test_past_its_own_watch_limit_it_goes_on_and_recovers(either):
    (near,), (far,) = make_files(either.root / "a"), make_files(either.root / "b/c")
    daemon = either.start("--max-watches", "3")
    assert "max_watches" in daemon.warns("watch limit reached")
    daemon.sees(near)
    near.unlink(), near.parent.rmdir()
    daemon.sees(far)
    daemon.recovers()
    (either.root / "later").mkdir()
    assert "later" in daemon.warns("watch limit reached")


@needs_root
@pytest.mark.parametrize("when", ["at start", "later"])
def test_past_the_kernels_watch_limit_it_goes_on_and_recovers(either, when):
    """Another process of the same, otherwise unused, user takes every watch that is left."""
    setting = {"inotify": "fs.inotify.max_user_watches", "fanotify": "fs.fanotify.max_user_marks"}[
        either.source
    ]
    if not ordinary_uid() or sysctl.read(setting) > 400_000:
        pytest.skip("it needs an ordinary user, and a limit that can be reached quickly")
    either.path.chmod(0o777), either.root.chmod(0o777)
    with acting_as(200_000 + os.getpid()):
        for number in range(4000):
            os.makedirs(either.path / f"hog/{number}")
        (first,) = make_files(either.root / "a")
        daemon = either.start() if when == "later" else None
        hog = spawn(
            [sys.executable, "-c", HOG, either.source, either.path / "hog"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        try:
            assert hog.stdout.readline() == b"28\n"
            (second,) = make_files(either.root / "b")
            daemon = daemon or either.start()
            assert f"sudo sysctl {setting}=" in daemon.warns("watch limit reached")
            if when == "later":
                daemon.sees(first)
        finally:
            hog.communicate()
        daemon.sees(second)
        daemon.recovers()
        daemon.stop()


@needs_root
@pytest.mark.skipif(not shutil.which("inotifywait"), reason="it needs inotifywait")
def test_half_of_the_inotify_watches_that_are_free_are_left_for_others(box):
    """As an otherwise unused user, for whom the limit reads as 64."""
    if not ordinary_uid():
        pytest.skip("it needs an ordinary user")
    box.path.chmod(0o777), box.root.chmod(0o777)
    with acting_as(300_000 + os.getpid()):
        directories = [make_files(box.root / f"d{number}", size=1)[0].parent for number in range(40)]
        editor = box.reap(
            spawn(["inotifywait", "-m", "-e", "delete", *directories[:24]], stderr=subprocess.PIPE)
        )
        assert b"established" in editor.stderr.readline() + editor.stderr.readline()
        low = "from fsserverd.linux import sysctl; sysctl.read = lambda name: 64"
        daemon = box.start("--source", "inotify", patch=low)
        assert "max_user_watches" in daemon.warns("watch limit reached")
        editor.kill(), editor.wait()
        time.sleep(1.5)
        assert (daemon.settled()["directories"], daemon.inotify_watches()) == (20, 20)
        daemon.stop()
        daemon = box.start("--source", "inotify", "--max-watches", "60", patch=low)
        assert daemon.settled()["directories"] == 41
        daemon.stop()


def test_under_overload_the_oldest_opens_are_dropped_and_counted(either):
    files = [make_files(either.root / f"d{number}", size=1)[0] for number in range(300)]
    daemon = either.start("-k", "1", patch="from fsserverd.daemon import session; session.MAX_OPENS = 50")
    daemon.process.send_signal(signal.SIGSTOP)
    read(*files)
    daemon.process.send_signal(signal.SIGCONT)
    status = daemon.settled()
    assert status["dropped"] >= 200
    assert status["requests"] + status["dropped"] == 300
    assert status["servers"][0]["path"] == str(files[-1].parent)
    daemon.warns("requests dropped")


def test_opens_still_waiting_at_a_stop_are_counted_as_dropped(box):
    files = make_files(box.root, 5)
    patch = f"""
import pathlib, time
from fsserverd.daemon.inbox import Inbox
take = Inbox.take
def take_no_opens(inbox, timeout):
    time.sleep(0.01)
    if not pathlib.Path("{box.path}/hold").exists():
        return take(inbox, 0)
    pathlib.Path("{box.path}/waiting-%d" % inbox._opens).touch()
Inbox.take = take_no_opens
"""
    daemon = box.start(patch=patch)
    (box.path / "hold").touch()
    until((box.path / "waiting-0").exists)
    read(*files)
    until((box.path / "waiting-5").exists)
    daemon.stop()
    assert daemon.events("account")[-1]["dropped"] == 5


@pytest.mark.parametrize(
    "victim",
    [
        "watch.emitter.BatchEmitter._resolve",
        "daemon.inbox.Inbox.deliver",
        "cache.plan.planner.Planner.opened",
        "cache.load.pool.Pool._do",
        "daemon.placing.Placer.serve",
    ],
)
def test_when_any_thread_raises_the_daemon_exits_with_a_failure(either, victim):
    module, owner, method = victim.rsplit(".", 2)
    patch = f"""
import os
from fsserverd.{module} import {owner}
real = {owner}.{method}
trigger = {str(either.root / "f000.txt")!r}
{owner}.{method} = lambda *args, **named: 1 / 0 if os.path.exists(trigger) else real(*args, **named)
"""
    daemon = either.start(patch=patch)
    (file,) = make_files(either.root)
    until(lambda: read(file) or daemon.process.poll() is not None)
    assert daemon.process.returncode == 1
    assert "internal error" in daemon.stderr()
    assert "Traceback" not in daemon.stderr()
    assert "ZeroDivisionError" in daemon.events("fatal")[0]["traceback"]


def test_history_follows_a_rename_that_comes_while_the_cache_is_behind(box):
    files = make_files(box.root / "old", 12)
    behind = """
import signal, sys
from fsserverd.cache import worker
signal.signal(signal.SIGUSR1, lambda *_: setattr(worker, "MAX_BACKLOG", -1))
"""
    daemon = box.start(patch=behind)
    perform(daemon, files)
    daemon.process.send_signal(signal.SIGUSR1)
    until(lambda: read(files[0]) or daemon.settled()["shed"])
    (box.root / "old").rename(box.root / "new")
    daemon.sees(box.root / "new" / files[0].name)
    daemon.stop()
    assert {run["directory"] for run in daemon.history()} == {str(box.root / "new")}
