import os
import random
import shutil
import signal
import subprocess
import sys

import pytest

from tests.harness import (
    fanotify_works,
    make_files,
    needs_root,
    read,
    run,
    skip_unless_ordinary,
    spawn,
    until,
)

both_trees = pytest.mark.parametrize("lca", ["lcp", "inode"])


@both_trees
def test_a_server_follows_its_directory_through_renames(either, lca):
    (file,) = make_files(either.root / "a/b")
    (either.root / "x/y").mkdir(parents=True)
    daemon = either.start("--lca", lca)
    read(file)
    assert daemon.settled()["cost"] == 2
    (either.root / "a").rename(either.root / "x/y/z")
    daemon.reaches(either.root / "x/y/z/b")
    read(either.root / "x/y/z/b" / file.name)
    status = daemon.settled()
    assert (status["requests"], status["cost"]) == (2, 2)
    assert daemon.audit()["ok"]


@both_trees
def test_a_directory_is_moved_in_and_out(either, lca):
    (file,) = make_files(either.path / "outside/deep")
    (either.root / "a").mkdir()
    daemon = either.start("--lca", lca, "-k", "1")
    (either.path / "outside").rename(either.root / "a/in")
    daemon.sees(either.root / "a/in/deep" / file.name)
    before = daemon.settled()
    (either.root / "a/in").rename(either.path / "outside")
    daemon.reaches(either.root / "a")
    read(file)
    after = daemon.settled()
    assert (after["requests"], after["cost"], after["directories"]) == (before["requests"], before["cost"], 2)
    assert daemon.events("delete")[0]["moves"][0]["distance"] == 2


def test_a_directory_is_swapped_for_another_while_the_daemon_is_not_looking(either):
    (old,), (new,) = make_files(either.root / "live/old"), make_files(either.root / "next/new")
    daemon = either.start("-k", "1")
    daemon.sees(old)
    daemon.process.send_signal(signal.SIGSTOP)
    (either.root / "live").rename(either.root / "previous")
    (either.root / "next").rename(either.root / "live")
    daemon.process.send_signal(signal.SIGCONT)
    daemon.reaches(either.root / "previous/old")
    daemon.sees(either.root / "live/new" / new.name)


@both_trees
def test_a_build_directory_is_deleted_and_remade_in_a_loop(either, lca):
    daemon = either.start("--lca", lca)
    for _ in range(150):
        read(*make_files(either.root / "build/obj", size=1))
        shutil.rmtree(either.root / "build")
    daemon.sees(make_files(either.root / "build/final")[0])
    daemon.until(lambda status: status["directories"] == 3 and not status["warnings"])
    assert all(map(os.path.isdir, daemon.servers()))


@both_trees
def test_a_file_saved_by_rename_keeps_its_server_and_a_deleted_one_loses_it(either, lca):
    (file,) = make_files(either.root / "a")
    daemon = either.start("--lca", lca, "--granularity", "file", "-k", "1")
    file.with_suffix(".tmp").write_text("new")
    file.with_suffix(".tmp").rename(file)
    read(file)
    assert daemon.servers() == [str(file)]
    file.unlink()
    assert daemon.servers() == [str(file.parent)]
    assert daemon.audit()["ok"]


def test_a_rename_can_enter_and_leave_an_exclude(either):
    (file,) = make_files(either.root / "a/sub")
    daemon = either.start("--exclude", "/b/sub")
    (either.root / "a").rename(either.root / "b")
    daemon.until(lambda status: status["directories"] == 2)
    (either.root / "b").rename(either.root / "c")
    daemon.sees(either.root / "c/sub" / file.name)


@pytest.mark.parametrize("seed", range(2))
def test_after_random_churn_every_directory_is_watched(either, seed):
    rng, daemon = random.Random(seed), either.start("--lca", "inode", "--policy", "lazy-dc")

    def directories():
        return sorted(path for path, _, _ in os.walk(either.root))

    for _ in range(500):
        some, other, name = *rng.choices(directories(), k=2), rng.choice("abcd")
        action = rng.choices(["make", "move", "delete", "touch"], [8, 5, 1, 4])[0]
        if action == "make":
            os.makedirs(f"{some}/{name}/{rng.choice('ab')}", exist_ok=True)
        elif action == "touch":
            open(f"{some}/file", "w").close()
        elif some != str(either.root) and action == "delete":
            shutil.rmtree(some)
        elif (
            some != str(either.root)
            and not f"{other}/".startswith(f"{some}/")
            and not os.path.exists(f"{other}/{name}")
        ):
            os.rename(some, f"{other}/{name}")
    expected = directories()
    daemon.until(lambda status: status["directories"] == len(expected))

    def all_heard():
        for directory in expected:
            open(f"{directory}/probe", "w").close()
        daemon.settled()
        return [event["node"] for event in daemon.events("request")[-len(expected) :]] == expected

    until(all_heard)
    assert daemon.audit()["ok"]


def test_the_root_is_deleted_and_recreated(either):
    daemon = either.start()
    daemon.sees(make_files(either.root / "a")[0])
    shutil.rmtree(either.root)
    assert "create or mount it" in daemon.warns("root is missing")
    assert set(daemon.servers()) == {str(either.root)}
    daemon.sees(make_files(either.root / "b")[0])
    daemon.recovers()
    assert [event["message"].split(":")[0] for event in daemon.events("warning")] == ["root is missing"]


def test_the_root_is_replaced(either):
    (old,) = make_files(either.root / "a")
    daemon = either.start()
    either.root.rename(either.path / "old")
    daemon.sees(make_files(either.root / "b")[0])
    before = daemon.settled()["requests"]
    read(either.path / "old/a" / old.name)
    assert daemon.settled()["requests"] == before


def test_the_root_is_a_symlink_that_is_later_pointed_elsewhere(either):
    (first,), (second,) = make_files(either.root), make_files(either.path / "other/sub")
    (link := either.path / "link").symlink_to(either.root)
    daemon = either.start(roots=[link])
    read(link / first.name)
    assert daemon.settled()["requests"] == 1
    link.unlink()
    link.symlink_to(either.path / "other")
    daemon.sees(second)


@pytest.mark.parametrize("locked", [".", "a"])
def test_an_unreadable_root_or_directory_warns_until_it_is_readable(either, locked):
    skip_unless_ordinary()
    (file,) = make_files(either.root / "a/b")
    (either.root / locked).chmod(0)
    daemon = either.start()
    assert "chmod" in daemon.warns("unreadable directory")
    (either.root / locked).chmod(0o700)
    daemon.sees(file)
    daemon.recovers()


@pytest.mark.parametrize("exclude", ["nothing", "a"])
def test_a_root_inside_another_is_heard_once(either, exclude):
    (file,) = make_files(either.root / "a/b/c")
    daemon = either.start("--exclude", exclude, roots=[either.root / "a/b", either.root])
    read(file)
    assert daemon.settled()["requests"] == 1


@needs_root
@pytest.mark.parametrize("point", [".", "mnt"])
def test_a_disk_is_unmounted_and_remounted(either, point):
    image, point = either.path / "image", either.root / point
    image.write_bytes(bytes(8 << 20))
    run(["/sbin/mkfs.ext4", "-q", "-E", f"root_owner={os.geteuid()}:{os.geteuid()}", image])
    either.mount(point, "-o", "loop", image)
    (a,), (b,) = make_files(point / "a"), make_files(point / "b")
    daemon = either.start("-k", "1", cwd=point)
    daemon.sees(a)
    daemon.ask("pause"), daemon.ask("resume")  # whatever was being loaded is done
    assert either.unmount(point) == 0
    either.mount(point, "-o", "loop", image)
    daemon.sees(b)
    daemon.process.send_signal(signal.SIGSTOP)
    until(lambda: either.unmount(point) == 0 or daemon.process.send_signal(signal.SIGCONT))
    either.mount(point, "-o", "loop", image)
    daemon.process.send_signal(signal.SIGCONT)
    daemon.sees(a)


@pytest.mark.parametrize("source", ["auto", "fanotify"])
def test_a_source_whose_events_match_no_watch_is_found_out(box, source):
    if not fanotify_works(box.root):
        pytest.skip("fanotify is refused here")
    half_an_id = "from fsserverd.linux import statfs as s; of = s.of\n"
    half_an_id += "s.of = lambda fd: of(fd)._replace(id=of(fd).id[:4] + b'lost')"
    daemon = box.start("--source", source, patch=half_an_id)
    if source == "fanotify":
        assert "its events do not arrive" in daemon.warns("fanotify refused a directory")
    else:
        status = daemon.sees(make_files(box.root / "a")[0])
        assert (status["source"], "its events do not arrive" in status["source_reason"]) == ("inotify", True)


CHURN = """
import itertools, os, random, sys
rng, live = random.Random(0), []
for number in itertools.count():
    new = f"{sys.argv[1]}/{rng.randrange(30)}/{number}"
    if len(live) < 290:
        os.makedirs(f"{new}/a/b")
        live.append(new)
    elif rng.random() < 0.6:
        os.rename(live.pop(rng.randrange(290)), new)
        live.append(new)
    else:
        gone = live.pop(rng.randrange(290))
        for each in ("/a/b", "/a", ""):
            os.rmdir(gone + each)
    if number % 10_000 == 0:
        print(flush=True)
"""


@pytest.mark.parametrize("place", ["root", "toolchain"])
def test_under_churn_that_never_pauses_it_starts_and_what_has_gone_is_not_kept(either, place):
    (sdk := either.path / "sdk").mkdir()
    busy = either.root if place == "root" else sdk
    for number in range(30):
        (busy / str(number)).mkdir()
    (quiet,) = make_files(either.root / "quiet/deep")
    churn = either.reap(spawn([sys.executable, "-c", CHURN, busy], stdout=subprocess.PIPE))
    daemon = either.start("--toolchain", "none", "--toolchain", sdk)
    daemon.sees(quiet)

    def count(status):
        return status["directories"] if place == "root" else status["toolchains"][0]["directories"]

    os.read(churn.stdout.fileno(), 4096)
    for _ in range(3):  # each line is 10,000 changes, and about 900 directories exist at any time
        churn.stdout.readline()
        assert count(daemon.ask("status")) < 3 * 900
    churn.kill(), churn.wait()
    daemon.until(lambda status: count(status) == len(list(os.walk(busy))))
