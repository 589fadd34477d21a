"""Overlays, bind mounts, and mounts that are far away or hung."""

import json
import shutil

import pytest

from tests.harness import KIB, Listener, cli, make_files, needs_root, perform, until

pytestmark = needs_root
needs_bindfs = pytest.mark.skipif(not shutil.which("bindfs"), reason="it needs bindfs")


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
