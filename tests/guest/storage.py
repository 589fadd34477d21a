"""Real NFS, XFS, btrfs, LVM and dm-crypt. `tests/guest/run` runs these, and CI does not."""

import contextlib
import os
import signal
import subprocess
import time

import pytest

from tests.guest import nfs
from tests.guest.nfs import sh
from tests.harness import KIB, as_root, make_files, perform, read, run, spawn, until

SPARE = "/dev/vdc"
ON_TOP = {
    "xfs": (f"mkfs.xfs -qf {SPARE}", SPARE, ":"),
    "btrfs": (f"mkfs.btrfs -qf {SPARE}", SPARE, ":"),
    "ext4 on LVM": (
        f"vgcreate -y vg {SPARE} && lvcreate -y -n lv -L 64M vg && mkfs.ext4 -qF /dev/vg/lv",
        "/dev/vg/lv",
        "vgremove -y vg",
    ),
    "ext4 on dm-crypt": (
        f"cryptsetup open --type plain -q -d /dev/urandom {SPARE} crypt && mkfs.ext4 -qF /dev/mapper/crypt",
        "/dev/mapper/crypt",
        "cryptsetup close crypt",
    ),
}
"""How to make each, its device, and how to take it away."""


@pytest.fixture(params=ON_TOP)
def on_a_disk(request, box):
    (make, device, remove), owner = ON_TOP[request.param], os.geteuid()
    with as_root():
        sh(f"wipefs -qa {SPARE} && {make} && mount {device} {box.root} && chown {owner} {box.root}")
        sh(f"rm -rf {box.root}/lost+found")
    yield box
    box.close()
    with as_root():
        sh(f"umount {box.root} && {remove}")


@pytest.fixture(params=["3", "4.2"], ids="NFS {}".format)
def on_nfs(request, box):
    """Its root has a 4 ms round trip. `behind` is the same tree, on the server's side."""
    box.behind = box.path / "behind"
    box.behind.mkdir()
    with as_root(), contextlib.ExitStack() as entering:
        entering.enter_context(nfs.mounted(box.behind, box.root, request.param, round_trip_ms=4))
        leaving = entering.pop_all()
    yield box
    box.close()
    with as_root():
        leaving.close()


def files_learnt(daemon, times):
    return sum(
        each["files"] for each in daemon.history() if (each["name"], each["times"]) == ("cksum", times)
    )


def run_cksum(project, files):
    """It waits for its input first. A command that is over before the daemon has looked gets no name."""
    with spawn(
        ["cksum", "-", *files], cwd=project, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
    ) as cksum:
        time.sleep(1.5)
    assert cksum.returncode == 0


def is_learnt_and_loaded_on_a_return(box, readme, files):
    pages = box.evicted([readme, *files])
    daemon = box.start()
    for times in (1, 2):
        run_cksum(readme.parent, files)
        learnt = until(lambda times=times: time.sleep(3) or files_learnt(daemon, times), 90)
        # inotify merges a few of a cold command's opens with the daemon's own guesses.
        assert learnt >= (0.97 if times == 1 else 1) * len(files)
    pages.evict()
    before = daemon.settled()["cache"]["loaded_bytes"]
    read(readme)
    with contextlib.suppress(AssertionError):  # looking at the pages themselves is slow, so it is done once
        until(
            lambda: (
                time.sleep(2)
                or daemon.ask("status")["cache"]["loaded_bytes"] >= before + 4 * KIB * len(files)
            ),
            60,
        )
    assert len(pages.loaded() - {readme}) == len(files), (daemon.history(), daemon.ask("status"))
    assert {event["kind"] for event in daemon.events("warning")} <= {"network file system"}


def project(top, count):
    (top / ".git").mkdir(parents=True)
    files = [file for number in range(count // 50) for file in make_files(top / f"d{number}", 50, 4 * KIB)]
    return [make_files(top, suffix=".md")[0], *files]


def test_a_command_is_learnt_and_a_return_loads_it(on_a_disk):
    readme, *files = project(on_a_disk.root / "app", 100)
    is_learnt_and_loaded_on_a_return(on_a_disk, readme, files)


def test_a_command_of_1000_files_is_learnt_whole_and_a_return_loads_it(on_nfs):
    made = project(on_nfs.behind / "app", 1000)
    readme, *files = (on_nfs.root / file.relative_to(on_nfs.behind) for file in made)
    is_learnt_and_loaded_on_a_return(on_nfs, readme, files)


def test_in_pin_mode_a_tree_can_be_deleted(on_nfs):
    files = make_files(on_nfs.root / "build", 12)
    daemon = on_nfs.start("--mode", "pin")
    perform(daemon, files)
    daemon.until(lambda status: status["cache"]["pinned_bytes"] or "cannot pin" in str(status["warnings"]))
    time.sleep(2)
    daemon.process.send_signal(signal.SIGSTOP)  # so that it cannot let go just in time
    removed = run(["rm", "-rf", files[0].parent])
    assert (removed.stderr, os.listdir(on_nfs.behind)) == ("", [])
