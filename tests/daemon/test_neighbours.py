"""Other programs can see the daemon's opens: watchers, holders of leases, and other daemons."""

import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time

import pytest

from tests.harness import (
    COMMAND,
    KIB,
    NO_CACHE_DROPS,
    REST,
    Listener,
    as_root,
    cli,
    make_files,
    needs_root,
    perform,
    read,
    run,
    spawn,
    until,
)
from tests.pages import provided_nothing_is_reclaimed

LEASE_HOLDER = """
import fcntl, os, sys
fcntl.fcntl(os.open(sys.argv[1], os.O_RDWR), fcntl.F_SETLEASE, fcntl.F_WRLCK)
print(flush=True)
sys.stdin.read()
"""


@provided_nothing_is_reclaimed()
def test_a_known_command_on_a_warm_tree_and_a_quiet_disk_makes_it_open_nothing(quiet):
    files = [file for number in range(4) for file in make_files(quiet.root / f"pkg/d{number}", 10)]
    used = [*files[::2], *make_files(quiet.root / "pkg", size=1 << 20, suffix=".so")]
    pages = quiet.evicted(files + used)
    daemon = quiet.start(patch=NO_CACHE_DROPS)
    perform(daemon, used, times=2)
    with pages.locked(used):
        perform(daemon, used)  # locking may have read the disk, which is a reason to probe
        with Listener({quiet.root, *(file.parent for file in used)}) as listener:
            perform(daemon, used, times=3)
            assert listener.heard() == used * 3


@pytest.mark.skipif(
    not all(map(shutil.which, ["make", "inotifywait"])), reason="it needs make and inotifywait"
)
@pytest.mark.parametrize("seconds", [0, 0.1, 1], ids="a build of {} s".format)
@provided_nothing_is_reclaimed()
def test_one_edit_gives_one_build(quiet, seconds):
    sources, builds = make_files(quiet.root / "src", 12, suffix=".c"), quiet.path / "builds"
    (quiet.root / "Makefile").write_text(
        f"all: out\n\t@echo >>{builds}\nout: src/*.c\n\tcat $^ >$@; sleep {seconds}\n"
    )
    builds.touch()
    # A program that has to be read from any disk is a cold command, and a reason to look.
    programs = list(map(shutil.which, ("sh", "make", "cat", "sleep", "inotifywait")))
    read(*programs, *re.findall(r"=> (/\S+)", run(["ldd", *programs]).stdout))
    quiet.start(patch=NO_CACHE_DROPS)
    loop = "while inotifywait -r . >/dev/null; do make -s; done"
    shell = quiet.reap(spawn(["sh", "-c", loop], cwd=quiet.root, stderr=subprocess.PIPE, process_group=0))
    try:
        for edits in (1, 2, 3):
            until(lambda: b"established" in shell.stderr.readline())
            os.killpg(shell.pid, signal.SIGSTOP)  # or the open and the write could each set off a build
            with sources[edits].open("a") as source:
                source.write("edit")
            os.killpg(shell.pid, signal.SIGCONT)
            until(lambda edits=edits: builds.stat().st_size >= edits)
            time.sleep(2 * REST)
            assert builds.stat().st_size == edits
    finally:
        os.killpg(shell.pid, signal.SIGKILL)
        shell.stderr.close()


@pytest.mark.parametrize("mode", ["prefetch", "pin"])
def test_a_program_with_a_write_lease_is_not_killed(box, mode):
    leased, *others = files = make_files(box.root / "a", 6)
    pages = box.evicted(others)
    daemon = box.start("--mode", mode)
    words = [sys.executable, "-c", LEASE_HOLDER, leased]
    holder = box.reap(spawn(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
    holder.stdout.readline()
    perform(daemon, files[1:2])
    until(lambda: pages.loaded() == set(others))
    time.sleep(REST)
    holder.communicate()
    assert holder.returncode == 0


@pytest.mark.parametrize("modes", [("prefetch", "prefetch"), ("pin", "pin", "prefetch")], ids="+".join)
def test_daemons_on_one_tree_stop_answering_one_anothers_opens(box, modes):
    files = [file for number in range(10) for file in make_files(box.root / f"d{number}", 20, 4 * KIB)]
    box.evicted(files)
    daemons = [box.start("--mode", mode, state=box.path / f"state{n}") for n, mode in enumerate(modes)]
    read(*random.Random(0).sample(files, 60))

    def heard_after(seconds):
        time.sleep(seconds)
        return sum(daemon.ask("status")["requests"] for daemon in daemons)

    until(lambda: heard_after(0) == heard_after(4))
    assert heard_after(0) > 60 * len(daemons)  # they did hear one another


@pytest.mark.parametrize("home", [".ssh", "me/.config/gh"])
def test_secrets_are_left_alone_unless_they_are_named_as_a_root(box, home):
    keys, plain = make_files(box.root / home, 3), make_files(box.root / "me", 2, suffix="")
    (netrc := box.root / "me/.netrc").write_text("password")
    pages = box.evicted([*keys[1:], *plain, netrc])
    daemon = box.start("--mode", "pin")
    perform(daemon, [keys[0], plain[0]])
    until(lambda: plain[1] in pages.loaded())
    assert pages.loaded() == set(plain)
    read(netrc)
    assert daemon.settled()["requests"] == 1
    daemon.stop()
    box.start(roots=[box.root, box.root / home]).sees(keys[0])


def test_measure_spares_the_holder_of_a_lease(box):
    (leased,) = make_files(box.root)
    holder = box.reap(
        spawn([sys.executable, "-c", LEASE_HOLDER, leased], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    )
    holder.stdout.readline()
    cli("measure", box.root, "--runs", "1", "--", "true")
    assert holder.poll() is None


@needs_root
def test_doctor_says_that_leases_are_hidden_in_a_pid_namespace(box):
    with as_root():
        done = run(["unshare", "--pid", "--fork", "--mount-proc", COMMAND, "doctor", box.root, "--json"])
    (found,) = [each for each in json.loads(done.stdout)["checks"] if each["check"] == "leases"]
    assert (found["level"], "PID namespace" in found["detail"]) == ("note", True)
