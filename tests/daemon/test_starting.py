"""What is served before the scan is over, and how the scan gives way."""

import os
import signal
import subprocess
import time

import pytest

from fsserverd.watch.pace import LONGEST_REST, STAND_ASIDE, Pace
from fsserverd.watch.scan import Scan
from fsserverd.watch.tree import SLICE
from tests.harness import (
    PATIENCE,
    QUIET_LOOP,
    REST,
    as_root,
    cli,
    make_files,
    make_project,
    perform,
    read,
    run,
    spawn,
    until,
)


def holding_the_scan(box):
    """A patch under which there is no scan while the file `hold` exists."""
    (box.path / "hold").touch()
    return f"""
import os
from fsserverd.watch.mirror import Mirror
advance = Mirror.advance
Mirror.advance = lambda self, may_scan=True: advance(self, may_scan=not os.path.exists("{box.path}/hold"))
"""


@pytest.mark.parametrize("lca", ["lcp", "inode"])
def test_what_history_knows_is_loaded_and_served_before_the_scan(either, lca):
    known = [file for name in ("p/a/deep", "p/b") for file in make_files(either.root / name, 6)]
    (unknown,) = make_files(either.root / "q/r")
    daemon = either.start("--lca", lca)
    perform(daemon, known, times=2)
    daemon.stop()
    pages = either.evicted(known)
    daemon = either.launch("--lca", lca, patch=holding_the_scan(either))
    until(lambda: pages.loaded() == set(known))
    daemon.until(lambda status: status["directories"] == 5)
    daemon.sees(known[0]), daemon.sees(known[-1])
    before = daemon.settled()["requests"]
    read(unknown)
    status = daemon.settled()
    assert (status["state"], status["requests"], status["scan"]["waiting"]) == ("starting", before, 5)
    assert "0 looked at, 5 waiting" in daemon.cli("status").stdout
    (either.root / "p/b").rename(either.root / "p/c")
    daemon.reaches(either.root / "p/c")
    (either.path / "hold").unlink()
    assert daemon.ready()["scan"] is None
    daemon.sees(unknown)
    assert daemon.audit()["ok"]


def test_nothing_is_filled_while_a_command_would_go_unheard(box):
    known = make_files(box.root / "p/a", 12)
    daemon = box.start()
    perform(daemon, known)
    daemon.stop()
    pages = box.evicted(known)
    (box.path / "hold").touch()
    slow_to_watch = f"""
import os, time
from fsserverd.watch.mirror import Mirror
step = Mirror._step
Mirror._step = lambda *given: time.sleep(0.01) if os.path.exists("{box.path}/hold") else step(*given)
"""
    box.launch(patch=slow_to_watch).until(lambda status: status["cache"]["held_bytes"])
    time.sleep(REST)
    assert not pages.loaded()
    (box.path / "hold").unlink()
    until(lambda: pages.loaded() == set(known))


def test_scarce_watches_go_where_history_says_the_work_is(box):
    for number in range(20):
        (box.root / f"idle{number}").mkdir()
    (file,), (elsewhere,) = make_files(box.root / "p/far/down"), make_files(box.root / "q")
    daemon = box.start("-k", "1")
    perform(daemon, [file]), perform(daemon, [elsewhere])
    daemon.stop()
    box.start("-k", "1", "--max-watches", "5").sees(file)


def test_a_directory_that_is_remade_during_a_scan_is_watched_at_once(box):
    (file,) = make_files(box.root / "build")
    daemon = box.start()
    perform(daemon, [file])
    daemon.stop()
    daemon = box.launch(patch=holding_the_scan(box))
    daemon.until(lambda status: status["directories"] == 2)
    daemon.process.send_signal(signal.SIGSTOP)
    file.parent.rename(box.path / "old")
    (new,) = make_files(box.root / "build/new")
    daemon.process.send_signal(signal.SIGCONT)
    assert daemon.sees(new)["state"] == "starting"


def test_the_scan_goes_nearest_the_servers_first():
    scan = Scan()
    scan.begin(["/r/p/src"])
    for at in ("/r/q", "/r/p/venv/lib", "/r", "/r/p/src/a"):
        scan.add([at], at=at)
    assert [scan.pop() for _ in range(len(scan))] == ["/r/p/src/a", "/r/p/venv/lib", "/r/q", "/r"]


@pytest.mark.parametrize("busy", [False, True])
def test_a_cold_scan_stands_aside_only_while_others_read_the_disk(quiet, busy):
    for number in range(120):
        os.makedirs(quiet.root / f"{number // 40}/{number}")
    (large,) = make_files(quiet.root, size=1 << 20)
    assert quiet.unmount(quiet.root) == 0
    with as_root():
        assert run(["mount", "-o", QUIET_LOOP, quiet.path / "image", quiet.root]).returncode == 0
    if busy:
        reading = f'exec 3<"{large}"; while :; do dd if=/dev/fd/3 of=/dev/null iflag=direct bs=4k; done'
        quiet.reap(spawn(["sh", "-c", reading], stderr=subprocess.DEVNULL))
    patch = f"""
from fsserverd.watch.pace import Pace
worked = Pace.worked
def counted(pace, began, *more):
    worked(pace, began, *more)
    with open("{quiet.path}/slices", "a") as slices:
        slices.write("r" if pace.resume_at > began else "w")
Pace.worked = counted
"""
    assert quiet.start("--mode", "observe", patch=patch).settled()["directories"] == 1 + 3 + 120
    slices = (quiet.path / "slices").read_text()
    assert (slices.count("r") > 0) == busy, slices


def test_time_that_the_scan_spent_waiting_for_a_core_does_not_lengthen_its_rest():
    pace = Pace(["/"])
    for directories, longest in ((1, LONGEST_REST), (10_000, STAND_ASIDE * SLICE)):
        pace.others_are_busy = True
        pace.worked(time.monotonic() - 60, 4096, directories)
        assert time.monotonic() - 60 < pace.resume_at <= time.monotonic() + longest
    pace.close()


def test_the_scan_goes_on_under_a_flood_of_opens(box):
    for number in range(400):
        os.makedirs(box.root / f"{number // 40}/{number}")
    flooded = "from fsserverd.watch import emitter; emitter.OPENS_IN_A_PAUSE = 0"
    assert box.start("--mode", "observe", patch=flooded).settled()["directories"] == 1 + 10 + 400


MODULES = """
import atexit, sys
from fsserverd.operations import warm
def note(*given, warm=warm.warm, **named):
    print(*sys.modules, flush=True)
    return warm(*given, **named) if given else None
warm.warm = note
atexit.register(note)
"""


@pytest.mark.parametrize("source", ["history", "set"])
def test_a_cold_command_is_loaded_for_before_the_settings_library_is_read(box, source):
    make_project(app := box.root / "app")
    (app / "check.sh").write_text('cat "$1" >/dev/null; sleep "$PAUSE"; cat lib/* >/dev/null\n')
    files, other = make_files(app / "lib", 12), make_files(app / "other", 12)
    words, quick = ["sh", "check.sh", files[0]], os.environ | {"PAUSE": "0.2"}
    if source == "set":
        cli("record", "--", *words, cwd=app, env=quick)
        cli("record", "--", "wc", *other, cwd=app)
    else:
        daemon = box.start()
        until(
            lambda: (
                run(words, cwd=app, env=quick)
                and daemon.learnt().get(("sh check.sh", app), set()) >= set(files)
            )
        )
        daemon.stop()
    pages = box.evicted(files + other)
    box.reap(spawn(words, cwd=app, env=os.environ | {"PAUSE": "60"}))
    until(pages.loaded)
    stuck = f"{MODULES}\nimport fsserverd.config.quick; sys.modules['pydantic'] = None"
    daemon = box.launch(patch=stuck, stdout=subprocess.PIPE)
    early = daemon.process.stdout.readline().decode().split()
    daemon.process.wait(PATIENCE)
    assert pages.loaded() == set(files)
    assert not {"structlog", "watchdog", "asyncio", "pydantic_settings"} & set(early)


@pytest.mark.parametrize("flags", [("--mode", "observe"), ("--exclude", "lib/"), ("--exclude", "app/")])
def test_the_head_start_keeps_to_the_settings(box, flags):
    make_project(app := box.root / "app")
    (app / "check.sh").write_text('cat first >/dev/null; sleep "$PAUSE"; cat lib/* >/dev/null\n')
    (app / "first").write_text("text")
    files = make_files(app / "lib", 12)
    cli("record", "--", "sh", "check.sh", cwd=app, env=os.environ | {"PAUSE": "0"})
    pages = box.evicted([app / "first", *files])
    box.reap(spawn(["sh", "check.sh"], cwd=app, env=os.environ | {"PAUSE": "60"}))
    until(pages.loaded)
    box.start(*flags)
    assert pages.loaded() == {app / "first"}


def test_the_daemon_imports_nothing_that_it_does_not_use(box):
    daemon = box.start(patch=MODULES, stdout=subprocess.PIPE)
    daemon.stop()
    imported = set(daemon.process.stdout.read().decode().split())
    assert imported & {"structlog", "typer", "rich", "ssl", "numpy"} == {"structlog"}
