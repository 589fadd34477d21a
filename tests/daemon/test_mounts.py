"""Overlays, bind mounts, and mounts that are far away or hung."""

import json
import os
import re
import shutil
import signal
import time
from pathlib import Path

import pytest

from fsserverd.cache import policy
from tests.harness import (
    KIB,
    SBIN,
    Listener,
    as_root,
    cli,
    fanotify_works,
    make_files,
    make_project,
    needs_bindfs,
    needs_root,
    perform,
    read,
    run,
    teach,
    until,
)

pytestmark = needs_root
ONE_QUEUE = "from fsserverd.watch import choice; choice.MAX_QUEUES = 1"


def test_on_overlayfs_only_what_was_cold_counts_as_loaded(box):
    below = make_files(box.path / "lower/a", 6)
    pages = box.evicted(below)
    box.overlay(box.root)
    files = [box.root / "a" / file.name for file in below]
    daemon = box.start()
    with pages.locked(below[:4]):
        perform(daemon, files[:1])
        until(lambda: pages.loaded() == set(below))
        daemon.until(lambda status: status["cache"]["loaded_bytes"] == 2 * 16 * KIB)
        explained = json.loads(daemon.cli("explain", files[1], "--json").stdout)
    assert explained["page_cache"]["resident_bytes"] == 16 * KIB


@needs_bindfs
@pytest.mark.parametrize("when", ["before", "after"])
def test_a_cloud_mount_is_left_alone_unless_it_is_named(box, when):
    far, cloud = box.path / "far", box.root / "cloud"
    make_files(far / "photos"), make_files(far / "work/src")
    with Listener([far / "photos", far / "work"]) as listener:
        daemon = box.start() if when == "after" else None
        box.mount(cloud, "-t", "fuse.bindfs", "-o", "subtype=rclone", far)
        daemon = daemon or box.start()
        assert f"{cloud} is fuse.rclone, so it is left alone" in daemon.warns("network file system")
        assert "left alone" in cli("doctor", "--state-dir", box.state).stdout
        daemon.until(lambda status: status["directories"] == 1)
        assert listener.heard() == []
        daemon.stop()
        daemon = box.start(roots=[box.root, cloud / "work"])
        daemon.sees(cloud / "work/src/f000.txt")
        assert "remote changes" in daemon.warns("network file system")
        assert far / "photos" not in listener.heard()


@pytest.fixture
def fuse(quiet):
    """A FUSE mount below the root, and a function that signals its server."""
    point, behind = quiet.root / "mnt", quiet.path / "behind"
    make_files(behind / "b", 4)
    return point, quiet.served(point, behind, "-o", "entry_timeout=0,attr_timeout=0")


@needs_bindfs
@pytest.mark.parametrize("found_by", ["loader", "watcher"])
def test_a_mount_that_hangs_is_named_and_the_rest_of_a_command_is_loaded(quiet, fuse, found_by):
    """Any new mount makes the watcher look at this one. It then hears of the open too late for a race, and
    only a fill can load the rest. That takes a run that is at home in the directory."""
    (point, tell_server), local = fuse, make_files(quiet.root / "a", 16)
    pages, remote = quiet.evicted(local), sorted((point / "b").iterdir())
    daemon = quiet.start()
    perform(daemon, [*local[:2], *remote, *local[2:]], times=2)
    daemon.ask("pause")  # FUSE counts as always busy, so a probe could be under way as the files are evicted
    tell_server(signal.SIGSTOP)
    pages.evict()
    daemon.ask("resume")
    if found_by == "watcher":
        (other := quiet.path / "other").mkdir()
        time.sleep(policy.NAMELESS_TIMEOUT)
        quiet.mount(other, "-t", "tmpfs", "none")
        time.sleep(policy.NAMELESS_TIMEOUT)
    read(local[0])
    assert str(point) in daemon.warns("mount is not answering")
    until(lambda: pages.loaded() == set(local))
    tell_server(signal.SIGCONT)
    daemon.sees(remote[0])
    daemon.recovers()


@needs_bindfs
@pytest.mark.parametrize("named", [False, True])
def test_it_starts_beside_a_hung_mount(quiet, fuse, named):
    (point, tell_server), local = fuse, make_files(quiet.root / "a", 4)
    (link := quiet.path / "link").symlink_to(point)
    roots, remote = [quiet.root / "a", link] if named else [quiet.root], sorted((point / "b").iterdir())
    daemon = quiet.start(roots=roots)
    perform(daemon, [*local, *remote])
    daemon.stop()
    tell_server(signal.SIGSTOP)
    daemon = quiet.start("--mode", "pin", roots=roots)
    assert str(point) in daemon.warns("mount is not answering")
    daemon.until(lambda status: status["cache"]["pinned_bytes"] == 4 * 16 * KIB)
    daemon.sees(make_files(quiet.root / "a/new")[0])
    assert f"mount is not answering: {point}" in daemon.cli("doctor", code=1).stdout
    tell_server(signal.SIGCONT)
    daemon.sees(remote[0])


@pytest.mark.parametrize("point", ["work", "data/deeper/down"])
def test_a_directory_is_still_watched_once_its_bind_mount_has_gone(either, point):
    (file,), point = make_files(either.root / "data/proj/src"), either.root / point
    point.mkdir(parents=True)
    either.mount(point, "--bind", file.parent.parent)
    daemon = either.start()
    assert either.unmount(point) == 0
    daemon.sees(file)
    daemon.sees(make_files(point)[0])


@needs_bindfs
def test_inotify_watches_only_what_fanotify_refuses(box):
    local = [make_files(box.root / f"d{number}")[0] for number in range(5)]
    daemon = box.start(patch=ONE_QUEUE)
    (box.path / "behind").mkdir()
    box.mount(box.root / "fuse", "-t", "fuse.bindfs", box.path / "behind")  # FUSE has no id of its own
    status = daemon.sees(make_files(box.root / "fuse/a", 3)[0])
    assert (status["source"], status["warnings"], daemon.inotify_watches()) == ("fanotify", [], 2)
    assert (
        f"fanotify refused {box.root}/fuse"
        in status["source_reason"]
        == daemon.events("source")[0]["message"]
    )
    before = daemon.settled()["requests"]
    perform(daemon, [*local, box.root / "fuse/a/f000.txt"], times=2)
    assert daemon.settled()["requests"] == before + 12


@pytest.fixture
def subvolumes(box):
    """The root and a toolchain's store are each one, as under a home on Fedora. Another toolchain is not."""
    if tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) < (6, 8) or not fanotify_works(box.path):
        pytest.skip("fanotify does not work on btrfs subvolumes here")
    if not shutil.which("mkfs.btrfs", path=SBIN["PATH"]):
        pytest.skip("it needs btrfs-progs")
    with (image := box.path / "image").open("wb") as file:
        file.truncate(120 << 20)
    with as_root():  # it looks at the backing file of every loop device, other tests' too
        assert run(["mkfs.btrfs", "-q", image], env=SBIN).returncode == 0
    box.mount(home := box.path / "home", "-o", "loop", image)
    with as_root():
        home.chmod(0o777)
    for name in ("src", "store"):
        assert run(["btrfs", "subvolume", "create", home / name]).returncode == 0
    places = [home / "store", box.path / "usr"]
    words = [word for place in ["none", *places] for word in ("--toolchain", place)]
    return home / "src", [make_files(place / "lib")[0] for place in places], words


def test_fanotify_watches_btrfs_subvolumes_beside_other_file_systems(box, subvolumes):
    root, libraries, words = subvolumes
    make_project(root / "app")
    (file,) = make_files(box.root / "a")
    daemon = box.start(*words, roots=[root, box.root])
    daemon.sees(file)
    teach(daemon, root / "app", libraries)
    status = daemon.settled()
    assert [status[key] for key in ("source", "source_reason", "toolchains_source_reason")] == [
        "fanotify",
        None,
        None,
    ]
    assert daemon.inotify_watches() == 0


def test_a_toolchain_that_falls_back_to_inotify_is_named(box, subvolumes):
    root, _, words = subvolumes
    daemon = box.start(*words, roots=[root], patch=ONE_QUEUE)
    daemon.until(lambda status: status["toolchains_source_reason"])
    for command in ("status", "doctor"):
        assert f"fanotify refused {box.path}/usr" in daemon.cli(command).stdout


def test_fanotify_is_kept_on_overlayfs(box):
    if tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) < (6, 10) or not fanotify_works(box.path):
        pytest.skip("fanotify does not work on overlayfs here")
    make_files(box.path / "lower/old")
    box.overlay(box.root)
    daemon = box.start()
    daemon.sees(box.root / "old/f000.txt")
    daemon.sees(make_files(box.root / "old/new")[0])  # which copies `old` up
    status = daemon.sees(box.root / "old/f000.txt")
    assert (status["source"], status["source_reason"], status["directories"]) == ("fanotify", None, 3)


def test_two_clones_of_one_image_are_both_watched(either):
    tree, image = either.path / "tree", either.path / "image"
    make_files(tree / "src")
    assert run(["mkfs.ext4", "-q", "-E", "root_owner", "-d", tree, image, "8M"], env=SBIN).returncode == 0
    for name in "ab":
        either.mount(either.root / name, "-o", "loop", shutil.copy(image, either.path / name))
    daemon = either.start("--exclude", "lost+found")
    for name in "abab":
        status = daemon.sees(either.root / name / "src/f000.txt")
    assert (status["directories"], status["source"], status["warnings"]) == (5, either.source, [])


@needs_bindfs
def test_a_mount_that_is_hidden_under_another_counts_for_nothing(box):
    (box.root / "a").mkdir(), make_files(box.path / "far")
    (file,) = make_files(box.path / "near/cloud")
    box.mount(box.root / "a/cloud", "-t", "fuse.bindfs", "-o", "subtype=rclone", box.path / "far")
    box.mount(box.root / "a", "--bind", box.path / "near")
    daemon = box.start()
    assert daemon.settled()["warnings"] == []
    daemon.sees(box.root / "a/cloud" / file.name)


def test_a_mount_elsewhere_may_have_any_name(box):
    """In a mount namespace of its own, since a daemon that minded would be every test's."""
    (file,), odd = make_files(box.root / "a"), box.path / "a\rb\x0b\x1c\x85\n\\ \udcff"
    odd.mkdir()
    tracer = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs "$0" "$0" && exec "$@"', odd]
    with as_root():
        box.start(tracer=tracer).sees(file)


def test_a_disk_that_keeps_no_count_of_its_reads_is_still_served(quiet):
    files, device = make_files(quiet.root / "app", 12), quiet.root.stat().st_dev
    switch, pages = (
        Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/queue/iostats"),
        quiet.evicted(files),
    )
    with as_root():
        switch.write_text("0")
    try:
        daemon = quiet.start()
        perform(daemon, files, times=2)
        pages.evict()
        until(lambda: pages.loaded() == set(files) or perform(daemon, files[:1]), 10)
    finally:
        with as_root():
            switch.write_text("1")
