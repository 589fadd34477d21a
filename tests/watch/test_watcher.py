import gc
import os
import queue
import random
import shutil
import threading
import time

import pytest

from fsserverd.base import paths
from fsserverd.cache.load.loader import Loader
from fsserverd.config.scope import Scope
from fsserverd.linux import files, mounts
from fsserverd.schema.sightings import Urgency
from fsserverd.watch import fanotify, pace
from fsserverd.watch.choice import open_source
from fsserverd.watch.directory import Directory
from fsserverd.watch.inotify import Inotify
from fsserverd.watch.mirror import Mirror
from fsserverd.watch.own import OwnOpens
from fsserverd.watch.scan import Work
from fsserverd.watch.watcher import Watcher
from tests.harness import make_files, read, run, until


def opens_so_far(watcher, batches):
    watcher.barrier(print)
    opens = []
    while not (batch := batches.get(timeout=10)).barriers:
        opens += batch.opens
    return opens + batch.opens


def test_our_own_open_is_told_from_another_processs_of_the_same_file(either):
    (file,) = make_files(either.root)
    source = open_source(either.source)
    batches, own = queue.SimpleQueue(), OwnOpens(source)
    watcher = Watcher(source, Scope([either.root], [], either.state), batches.put, own=own)
    try:
        until(lambda: not batches.get(timeout=10).scan)
        for _ in range(50):
            own.announce(str(file))
            read(file)
            run(["cksum", file])
        assert opens_so_far(watcher, batches) == [(str(either.root), file.name)] * 50
    finally:
        watcher.stop()


def test_our_open_from_before_a_watch_does_not_swallow_another_processs(box):
    (file,) = make_files(box.root / "a")
    source, batches = open_source("inotify"), queue.SimpleQueue()
    with Loader(own := OwnOpens(source)).open(str(file)):
        pass
    watcher = Watcher(source, Scope([box.root], [], box.state), batches.put, own=own)
    try:
        until(lambda: not batches.get(timeout=10).scan)
        run(["cksum", file])
        assert opens_so_far(watcher, batches) == [(str(file.parent), file.name)]
    finally:
        watcher.stop()


def test_our_opens_that_merged_with_each_other_do_not_swallow_another_processs(box):
    (file,) = make_files(box.root)
    source, batches, gate = open_source("inotify"), queue.SimpleQueue(), threading.Lock()
    take = source.read

    def read_once_let():
        with gate:
            return take()

    source.read, loader = read_once_let, Loader(own := OwnOpens(source))
    watcher = Watcher(source, Scope([box.root], [], box.state), batches.put, own=own)
    try:
        until(lambda: not batches.get(timeout=10).scan)
        with gate, loader.open(str(file)), loader.open(str(file)):
            pass
        assert opens_so_far(watcher, batches) == []
        run(["cksum", file])
        assert opens_so_far(watcher, batches) == [(str(box.root), file.name)]
    finally:
        watcher.stop()


def test_a_flood_that_begins_during_a_long_pause_is_seen_whole(either, monkeypatch):
    monkeypatch.setitem(pace.PAUSES, Urgency.NONE, 3)
    names = [f"{either.root}/{number}" for number in range(18_000)]
    os.mknod(names[0])
    for name in names[1:]:
        os.link(names[0], name)
    source, batches = open_source(either.source), queue.SimpleQueue()
    scope = Scope([either.root], [], either.state)
    watcher = Watcher(source, scope, batches.put, urgency=lambda: Urgency.NONE)
    try:
        until(lambda: not batches.get(timeout=10).scan)
        run(["cat", names[0]])
        until(lambda: batches.get(timeout=10).opens)
        for start in range(0, len(names), 500):
            run(["cat", *names[start : start + 500]])
            time.sleep(0.02)
        assert len(opens_so_far(watcher, batches)) == len(names)
    finally:
        watcher.stop()


def test_watches_on_directories_that_moved_out_are_given_back(either, monkeypatch):
    monkeypatch.setattr(fanotify, "_STALE_TOLERATED", 10)
    for number in range(50):
        os.makedirs(either.root / f"leaving/{number}")
    source, batches = fanotify.Fanotify() if either.source == "fanotify" else Inotify(), queue.SimpleQueue()
    watcher = Watcher(source, Scope([either.root], [], either.state), batches.put)

    def watches():
        with open(f"/proc/self/fdinfo/{source.fd}") as info:
            return sum(" ino:" in line for line in info)

    try:
        until(lambda: watches() == 52)
        (either.root / "leaving").rename(either.path / "left")
        until(lambda: watches() == 1)
    finally:
        watcher.stop()


def test_a_removed_directory_is_freed_without_waiting_for_the_collector(either):
    os.makedirs(either.root / "a/b/c")
    source = open_source(either.source)
    mirror = Mirror(
        source, Scope([either.root], [], either.state), max_watches=0, own=OwnOpens(source), work=Work()
    )

    def directories():
        mirror.rescan()
        while mirror.progress or mirror.has_removals_due:
            mirror.advance()
        return sum(
            type(each) is Directory and each.path.startswith(f"{either.root}/") for each in gc.get_objects()
        )

    gc.collect()
    gc.disable()
    try:
        assert directories() == 3
        shutil.rmtree(either.root / "a")
        assert directories() == 0
    finally:
        gc.enable()
        source.close()


@pytest.mark.parametrize("openat2", [files.HAS_OPENAT2, False])
def test_no_symlink_is_followed_in_any_component(tmp_path, monkeypatch, openat2):
    monkeypatch.setattr(files, "HAS_OPENAT2", openat2)
    (file,) = make_files(tmp_path / "real")
    (tmp_path / "link").symlink_to("real")
    assert files.status(str(file)) == file.stat()
    assert files.status("/") is not None
    assert files.status(f"{tmp_path}/link/{file.name}") is None


def test_the_mount_table_has_what_a_walk_from_the_top_would_find():
    rng = random.Random(0)
    places = ["/a", "/a/b", "/a/b/c", "/a/d", "/e"]
    for _ in range(200):
        lines, live = ["1 0 0:1 / / rw - ext4 none rw"], {"/": 1}
        for number in range(2, 9):
            point = rng.choice(places)
            parent = live[max((each for each in live if paths.within(point, each)), key=len)]
            lines.append(f"{number} {parent} 0:{number} / {point} rw - tmpfs none rw")
            live = {each: mount for each, mount in live.items() if not paths.within(each, point)}
            live[point] = number
        table = mounts.parse("\n".join(rng.sample(lines, len(lines))).encode())
        assert {point: int(mount.device[2:]) for point, mount in table.items()} == live


def test_the_mount_table_is_read_with_its_escapes():
    table = mounts.parse(
        b"1 0 8:1 / / rw - ext4 /dev/a rw\n2 1 0:9 / /mnt/my\\040files rw shared:1 - nfs4 host:/ rw\n"
    )
    assert mounts.under(table, ["/mnt"]) == {"/mnt": ("ext4", "8:1"), "/mnt/my files": ("nfs4", "0:9")}
