"""A kernel that reports `O_PATH` opens, which is simulated by opening for real instead."""

import time

import pytest

from tests.harness import REST, check, make_files, make_project, read, teach, until

REPORTED = """
import os, struct
from fsserverd.linux import files
files.HAS_OPENAT2 &= {openat2}
files._HOW = struct.pack("QQQ", os.O_NONBLOCK | os.O_CLOEXEC, 0, 4)
os.O_PATH = os.O_NONBLOCK
"""


@pytest.mark.parametrize("openat2", [True, False])
def test_our_own_opens_are_never_counted_and_everybody_elses_are(either, openat2):
    either.own_disk_if_possible()
    readme, files = make_project(app := either.root / "app"), make_files(app / "lib/deep", 40, 1)
    pages = either.evicted([readme, *files])
    daemon = either.start(patch=REPORTED.format(openat2=openat2))
    teach(daemon, app, files)
    before = daemon.settled()["requests"]
    pages.evict()
    read(readme)
    until(lambda: pages.loaded() >= set(files))
    time.sleep(REST)
    assert daemon.settled()["requests"] == before + 1
    check(app, files)
    time.sleep(4 * REST)
    assert daemon.settled()["requests"] == before + 1 + len(["check.sh", *files])
