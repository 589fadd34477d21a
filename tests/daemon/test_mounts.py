"""Overlays, bind mounts, and mounts that are far away or hung."""

import json

from tests.harness import KIB, make_files, needs_root, perform, until

pytestmark = needs_root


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
