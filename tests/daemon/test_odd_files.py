import os
import socket
import stat
import time

import pytest

from tests.harness import (
    IS_ROOT,
    KIB,
    as_root,
    cli,
    cli_json,
    make_files,
    needs_root,
    perform,
    read,
    skip_unless_ordinary,
    until,
)

NASTY = ["bad\udcff\udcfe", "new\nline", "\x1b[2J\x1b]0;title\x07", "[bold]<script>'\";--%n\\", "\u202e\x9b"]


def test_only_regular_files_inside_the_root_are_loaded_and_each_counts_once(either):
    files, (secret,) = make_files(directory := either.root / "a", 3), make_files(either.path / "outside")
    os.mkfifo(directory / "fifo.txt")
    (directory / "loop.txt").symlink_to("loop.txt")
    (directory / "out.txt").symlink_to(secret)
    (directory / "outdir").symlink_to(secret.parent)
    (directory / "link.txt").hardlink_to(files[1])
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(directory / "socket.txt"))
    if IS_ROOT:
        with as_root():
            os.mknod(directory / "device.txt", stat.S_IFCHR | 0o666, os.makedev(1, 5))
    pages = either.evicted([*files, secret])
    daemon = either.start()
    read(files[0])
    until(lambda: pages.loaded() == set(files))
    perform(daemon, [*files, directory / "link.txt"])
    status = daemon.settled()
    assert (status["servers"][0]["files"], status["directories"], status["warnings"]) == (3, 2, [])
    assert secret not in pages.loaded()


def test_of_a_sparse_100_gb_file_only_a_part_is_held(either):
    (small,) = make_files(either.root)
    with open(either.root / "huge.txt", "wb") as huge:
        huge.truncate(100 << 30)
    daemon = either.start("--budget", "8M", "-k", "1")
    read(small)
    (either.root / "huge.txt").open().close()
    status = daemon.until(lambda status: status["servers"][0]["files"] == 2)
    assert 16 * KIB < status["servers"][0]["bytes"] <= 8 << 20


@pytest.mark.parametrize("mode", ["prefetch", "pin"])
def test_files_change_just_before_they_are_loaded(either, mode):
    """The swaps happen inside the daemon, between choosing a file and opening it."""
    files, (secret,) = make_files(either.root / "a", 6), make_files(either.path / "outside")
    pages = either.evicted([*files, secret])
    patch = f"""
import os
from fsserverd.cache.load import loader
open_file, fetch = loader.Loader.open, loader.fetch
def swap_then_open(self, path):
    if path.endswith(("1.txt", "2.txt")) and os.path.isfile(path) and not os.path.islink(path):
        os.unlink(path)
        os.mkfifo(path) if path.endswith("1.txt") else os.symlink({str(secret)!r}, path)
    return open_file(self, path)
def truncate_then_fetch(want, file, **how):
    if want.path.endswith("3.txt"):
        os.truncate(want.path, 0)
    return fetch(want, file, **how)
loader.Loader.open, loader.fetch = swap_then_open, truncate_then_fetch
"""
    daemon = either.start("--mode", mode, patch=patch)
    read(files[0])
    until(lambda: files[5] in pages.loaded())
    time.sleep(0.5)
    assert (files[1].is_fifo(), files[2].is_symlink(), files[3].stat().st_size) == (True, True, 0)
    assert (pages.loaded() - set(files[1:5]), daemon.settled()["warnings"]) == ({files[0], files[5]}, [])


@pytest.mark.parametrize("lca", ["lcp", "inode"])
def test_a_tree_1100_deep_is_moved_in(either, lca):
    (either.path / "deep").mkdir()
    fd = os.open(either.path / "deep", os.O_RDONLY)
    for _ in range(1100):  # longer than PATH_MAX, too
        os.mkdir("level", dir_fd=fd)
        fd, above = os.open("level", os.O_RDONLY, dir_fd=fd), fd
        os.close(above)
    for name in ("a.txt", "b.txt"):
        with open(os.open(name, os.O_WRONLY | os.O_CREAT, dir_fd=fd), "w") as file:
            file.write("text")
    daemon = either.start("--lca", lca)
    (either.path / "deep").rename(either.root / "deep")
    daemon.until(lambda status: status["directories"] == 1102)
    for name in ("a.txt", "b.txt"):
        os.close(os.open(name, os.O_RDONLY, dir_fd=fd))
    os.close(fd)
    assert daemon.until(lambda status: status["servers"][0]["files"] == 2)["cost"] == 1101


def test_a_directory_of_200000_files(box):
    (file,), (other,) = make_files(box.root / "big"), make_files(box.root / "small")
    seeds = make_files(box.path / "seeds", 4, size=1)
    for number in range(200_000):  # links are the quickest way to make entries
        os.link(seeds[number % 4], f"{file.parent}/{number}.txt")
    pages = box.evicted([file, *seeds])
    daemon = box.start()
    read(file)
    until(lambda: pages.loaded() == {file, *seeds})
    assert daemon.sees(other)["warnings"] == []


def test_hostile_names_round_trip_and_are_harmless_on_a_terminal(either):
    names = ["".join(NASTY[first::3]) for first in range(3)]  # `status` has room for so few
    files = [make_files(either.root / name, 2)[0] for name in names]
    daemon = either.start("--console", "text", "--policy", "lru")
    read(*files)
    nodes = [str(file.parent) for file in files]
    assert daemon.servers()[:3] == [event["node"] for event in daemon.events("request")] == nodes
    shown = [daemon.cli(command).stdout for command in ("status", "top", "analyze")]
    shown += ["".join(daemon.cli("explain", file).stdout for file in files)]
    daemon.stop()
    for text in (*shown, daemon.stderr(), cli("replay", either.state).stdout):
        assert all(line.isprintable() for line in text.split("\n"))
        assert all(name in text for name in (r"bad\xff\xfe", r"new\nline", "[bold]<script>"))
    assert cli_json("replay", either.state)["servers"][:3] == nodes
    assert either.start("--policy", "lru").servers()[:3] == nodes


@needs_root
@pytest.mark.parametrize("mode", ["prefetch", "pin"])
def test_another_users_files_are_loaded_with_their_atime_kept_and_are_counted(box, mode):
    skip_unless_ordinary()
    with as_root():
        files = make_files(box.root / "a", 4)
        pages = box.evicted(files)
    atimes = [file.stat().st_atime_ns for file in files[1:]]
    daemon = box.start("--mode", mode)
    perform(daemon, files[:1])
    with as_root():
        until(lambda: pages.loaded() == set(files))
    assert [file.stat().st_atime_ns for file in files[1:]] == atimes
    daemon.until(lambda status: status["cache"]["loaded_bytes"] == sum(f.stat().st_size for f in files[1:]))
