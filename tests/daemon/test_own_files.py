"""A command is not taken to read what others read, or what it used to, under a real daemon."""

import sys
import time

import pytest

from fsserverd.cache import policy
from tests.harness import (
    REST,
    TO_BE_SEEN,
    check_in_step,
    checking,
    make_files,
    make_project,
    read,
    run,
    spawn,
    teach,
    until,
)

CHECK = "sh check.sh"
MIB = 1 << 20


@pytest.mark.parametrize("names", [("3.11", "3.12"), ("stable", "nightly")])
def test_after_a_switch_of_runtime_only_the_new_one_is_loaded(either, names):
    make_project(app := either.root / "app")
    own, (old, new) = (
        make_files(app / "src", 20),
        (make_files(either.path / ".pyenv" / each, 100) for each in names),
    )
    daemon = either.start_with_toolchains()
    for _ in range(2):
        teach(daemon, app, old + own)
    for _ in range(3):
        check_in_step(daemon, app, new + own)
        learnt = daemon.learnt()[CHECK, app]
    assert learnt == {app / "check.sh", *own, *new}


def test_an_upgrade_is_followed_with_no_run_however_its_directory_is_named(either):
    readme, store = make_project(app := either.root / "app"), either.path / ".pyenv"
    old, daemon = make_files(store / "kx7f-python/lib", 30), either.start_with_toolchains()
    teach(daemon, app, old)
    make_files(store / "other/lib", 30, suffix=".c")
    pages = either.evicted([readme, *(new := make_files(store / "a9qz-python/lib", 30))])
    assert run(["rm", "-r", store / "kx7f-python"]).returncode == 0

    def is_loaded():
        assert run(["sh", "-c", "sleep 0.4; :"], cwd=app).returncode == 0  # a shell that enters the project
        return pages.loaded() >= set(new)

    until(is_loaded)


def test_the_light_one_of_two_kinds_of_work_does_not_load_the_heavy_one(either):
    make_project(app := either.root / "app")
    common, light, heavy = (
        make_files(app / name, count) for name, count in (("lib", 20), ("unit", 100), ("e2e", 300))
    )
    pages, daemon = either.evicted(common + light + heavy), either.start()
    for files in (heavy, light, heavy, light):
        teach(daemon, app, common + files)
    time.sleep(policy.QUIET_BEFORE_SLOTS + 1)  # until the loads for later are over
    pages.evict()
    with checking(daemon, app, common + light[:5]):
        until(lambda: pages.loaded() >= set(light))
        time.sleep(REST)
        assert pages.loaded().isdisjoint(heavy)
    assert [each["name"] for each in daemon.history(app / "e2e")] == [CHECK]


def test_the_ranges_of_a_file_that_is_rewritten_follow_use(either):
    make_project(app := either.root / "app")
    (data,) = make_files(app / "data", size=24 * MIB)
    (app / "check.py").write_text(f"""
import os, sys, time
time.sleep({TO_BE_SEEN})
os.posix_fadvise(fd := os.open("{data}", os.O_RDONLY), 0, 0, os.POSIX_FADV_RANDOM)
os.pread(fd, {2 * MIB}, int(sys.argv[1]))
time.sleep(0.2)
""")
    pages, daemon = either.evicted([data]), either.start()
    for offset in range(4 * MIB, 24 * MIB, 4 * MIB):
        with data.open("r+b") as file:
            file.write(b"new")
        daemon.learnt()
        pages.evict()
        assert run([sys.executable, "check.py", str(offset)], cwd=app).returncode == 0
        with pages.locked([data], (offset, 2 * MIB)):
            daemon.learnt()
    daemon.stop()
    pages.evict()
    daemon.cli("warm", app)
    assert (pages.bytes_of(data, (offset, 2 * MIB)), pages.bytes_of(data) <= 5 * MIB) == (2 * MIB, True)


@pytest.mark.parametrize("pause", [0, 0.4])
def test_six_shells_with_quick_commands_each_learn_their_own_files(either, pause):
    projects = {either.root / f"p{number}": [] for number in range(6)}
    for project, files in projects.items():
        make_project(project)
        files += make_files(project / "src", 50, size=1)
    # Other tests' processes would use up the CPU time that is allowed for looking at /proc.
    daemon = either.start(patch="from fsserverd.processes import observer; observer.SHARE_WHEN_WARM = 0.2")
    loop = f"for n in 1 2 3 4 5 6 7 8; do sh check.sh src/*; sleep {pause}; done"
    shells = [
        either.reap(spawn(["sh", "-c", f"sleep 0.{n}; {loop}"], cwd=each)) for n, each in enumerate(projects)
    ]
    assert [shell.wait() for shell in shells] == [0] * 6
    learnt = daemon.learnt()
    assert [
        file for (_, place), files in learnt.items() for file in files if not file.is_relative_to(place)
    ] == []
    for project, files in projects.items():
        assert learnt[CHECK, project] >= set(files)


def test_what_a_stranger_read_during_the_first_run_is_gone_after_the_next(either):
    make_project(app := either.root / "app")
    store = either.path / ".nvm"
    own, strangers = (
        make_files(app / "src", 5) + make_files(store / "ours", 5),
        make_files(store / "node", 200),
    )
    daemon = either.start_with_toolchains()
    with checking(daemon, app, own):
        read(*strangers)
        time.sleep(REST)
    assert daemon.learnt()[CHECK, app] >= set(strangers)
    check_in_step(daemon, app, own)
    assert daemon.learnt()[CHECK, app] == {app / "check.sh", *own}


def test_a_build_with_nothing_to_do_forgets_nothing(either):
    make_project(app := either.root / "app")
    files = make_files(app / "src", 5) + make_files(either.path / ".nvm/node", 200)
    daemon = either.start_with_toolchains()
    teach(daemon, app, files)
    for _ in range(3):
        check_in_step(daemon, app, ["/dev/null"])
        assert daemon.learnt()[CHECK, app] >= set(files)
