import os
import random
import shutil
import time

import pytest

from fsserverd.cache import policy
from tests.harness import (
    KIB,
    NO_CACHE_DROPS,
    REST,
    Listener,
    as_root,
    make_files,
    needs_root,
    perform,
    read,
    run,
    until,
)
from tests.pages import evict


@pytest.fixture(autouse=True)
def _on_a_disk_of_its_own_if_possible(box):
    box.own_disk_if_possible()


@pytest.fixture
def project(box):
    """300 files in 10 directories, of which a command reads 40 in an order of its own."""
    files = [file for number in range(10) for file in make_files(box.root / f"pkg/m{number}", 30, 4 * KIB)]
    return files, random.Random(0).sample(files, 40)


@pytest.mark.parametrize("then", ["nothing", "a sweep", "a restart"])
def test_the_first_open_of_a_known_command_loads_the_rest_and_nothing_else(box, project, then):
    files, used = project
    pages = box.evicted(files)
    daemon = box.start()
    perform(daemon, used, times=2)
    if then == "a sweep":
        for _ in range(3):
            run(["grep", "-rc", "TODO", box.root])
            time.sleep(REST)
    elif then == "a restart":
        daemon.stop()
        daemon = box.start()
        time.sleep(REST)
    pages.evict()
    assert not pages.loaded()
    perform(daemon, used[:1])
    until(lambda: pages.loaded() == set(used))


def test_one_open_in_a_project_loads_its_command_and_not_the_next_projects(either):
    near, far = make_files(either.root / "a/.venv/lib/deep/down", 8), make_files(either.root / "b/src", 8)
    (readme,) = make_files(either.root / "a", size=1, suffix=".md")
    pages = either.evicted([*near, *far, readme])
    daemon = either.start("-k", "1", "--budget", "132K")
    for files in (near, far, far):
        perform(daemon, files)
    pages.evict()
    perform(daemon, [readme])
    until(lambda: pages.loaded() >= {*near, readme})
    assert daemon.ask("explain", path=str(far[0]))["held_bytes"] == 0


@pytest.mark.parametrize("how", ["cloned", "renamed", "renamed while stopped"])
def test_history_carries_over_to_another_place(box, project, how):
    files, used = project
    used = [*make_files(box.root / "pkg", suffix=".main"), *used]
    box.evicted(files)
    daemon = box.start()
    perform(daemon, used)
    if how == "renamed":
        (box.root / "pkg").rename(box.root / "other")
    else:
        daemon.stop()
        shutil.copytree(box.root / "pkg", box.root / "other")
        if how != "cloned":
            shutil.rmtree(box.root / "pkg")
        daemon = box.start()
    moved = [box.root / "other" / file.relative_to(box.root / "pkg") for file in used]
    daemon.ask("pause")
    pages = box.evicted(moved)
    daemon.ask("resume")
    perform(daemon, moved[:2])
    until(lambda: pages.loaded() == set(moved))


def test_the_directories_that_a_command_lists_are_listed_ahead_of_it(either):
    files = make_files(either.root / "repo/.git", 3)
    listed = [make_files(either.root / f"repo/src/d{number}")[0].parent for number in range(6)]
    pages = either.evicted(files)
    daemon = either.start()
    read(*files)
    for directory in listed[:5]:
        os.listdir(directory)
    perform(daemon, [])
    assert daemon.settled()["requests"] == 3
    pages.evict()
    with Listener(listed) as listener:
        read(files[0])
        until(lambda: set(listener.heard()) == set(listed[:5]))


def test_a_slot_refills_when_found_cold_and_at_start_but_never_by_itself(either):
    files = make_files(either.root / "a", 6)
    pages = either.evicted(files)
    daemon = either.start(patch=NO_CACHE_DROPS)
    for opened in (files[:1], files[:1], files):
        perform(daemon, opened)
        until(lambda: pages.loaded() == set(files))
        pages.evict()
    time.sleep(REST)
    assert not pages.loaded()
    daemon.stop()
    either.start()
    until(lambda: pages.loaded() == set(files))


def test_guesses_keep_to_the_same_kind_and_take_no_room_in_a_slot(box):
    same, other = make_files(box.root / "a", 60, 64 * KIB), make_files(box.root / "a", 5, suffix=".png")
    pages = box.evicted(same + other)
    daemon = box.start("--budget", "2M", "-k", "2")
    perform(daemon, same[:1])
    until(lambda: len(pages.loaded()) == 1 + policy.FIRST_GUESSES)
    assert pages.loaded() <= set(same)
    assert [server["bytes"] for server in daemon.settled()["servers"]] == [64 * KIB, 0]


def test_guessing_backs_off_where_guesses_go_unused(box):
    directories = [make_files(box.root / f"d{number}", 14, 32 * KIB) for number in range(96)]
    for files in directories:
        evict(files)
    pages = box.evicted([*directories[0], *(files[1] for files in directories[1:])])
    # Their size alone is then too much waste, however a busy machine slows the disk or this test.
    strict = "from fsserverd.cache import policy; policy.GUESS_WASTE, policy.GUESS_WASTE_HALF_LIFE = 200, 1e9"
    daemon = box.start(patch=strict)
    for files in directories:
        read(files[0])
        daemon.settled()
        time.sleep(0.02)
    time.sleep(REST)
    loaded = pages.loaded()
    assert len(loaded.intersection(directories[0])) > 10
    assert sum(files[1] not in loaded for files in directories) >= 4, "the first guess is the next by name"


def test_of_a_large_file_the_parts_that_were_read_are_loaded(box):
    small, (large,) = make_files(box.root / "a", 2), make_files(box.root / "a", size=24 << 20, suffix=".bin")
    pages = box.evicted([*small, large])
    daemon = box.start()
    part = (20 << 20, 256 * KIB)
    read(*small)
    with open(large, "rb", buffering=0) as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
        os.pread(file.fileno(), 256 * KIB, 20 << 20)
    with pages.locked([large], part):
        daemon.until(lambda status: status["servers"][0]["files"] == 3)
    pages.evict()
    perform(daemon, small[:1])
    until(lambda: pages.bytes_of(large, part) == 256 * KIB)
    assert pages.bytes_of(large) <= 1 << 20


def test_the_accounts_say_what_was_loaded_used_and_already_held(box):
    files = make_files(box.root / "a", 10)
    pages = box.evicted(files)
    read(*files)
    daemon = box.start()
    perform(daemon, files)
    pages.evict()
    perform(daemon, files[:1])
    until(lambda: len(pages.loaded()) == 10)
    with pages.locked(files):
        perform(daemon, files[1:4])
    cache = daemon.until(lambda status: status["cache"]["used_bytes"])["cache"]
    expected = {"held_bytes": 160 * KIB, "loaded_bytes": 144 * KIB, "used_bytes": 48 * KIB}
    assert cache.items() >= expected.items()
    assert cache["hit_share"] == pytest.approx(4 / 14, abs=0.001)
    daemon.stop()
    assert daemon.events("account")[-1].items() >= {"loaded_bytes": 144 * KIB, "hits": 4}.items()
    assert "96 KiB of the 144 KiB loaded (67%) was not used" in daemon.cli("analyze").stdout


@pytest.mark.parametrize("rename", [os.rename, os.link], ids=["renamed", "linked"])
def test_the_accounts_follow_a_file_whatever_its_name(box, rename):
    files = make_files(box.root / "a", 3)
    box.evicted(files)
    daemon = box.start()
    perform(daemon, files[:1])
    daemon.until(lambda status: status["cache"]["loaded_bytes"] == 32 * KIB)
    rename(files[1], box.root / "another name")
    perform(daemon, [])
    perform(daemon, [box.root / "another name"])
    daemon.until(lambda status: status["cache"]["used_bytes"] == 16 * KIB)


@needs_root
def test_the_budget_shrinks_in_a_tight_cgroup(box):
    with box.memory_cgroup(200 << 20) as members:
        daemon, (file,) = box.start("--budget", "1G"), make_files(box.root)
        with as_root():
            members.write_text(str(daemon.process.pid))
        status = daemon.until(lambda status: time.sleep(REST) or read(file) or status["warnings"])
        daemon.stop()
    assert "memory is short: the budget is cut to" in status["warnings"][0]
    assert 100 << 20 < status["budget_now"] <= 150 << 20


def test_a_cold_stretch_is_loaded_after_a_long_warm_one(box):
    files = make_files(box.root / "a", 120, 4 * KIB)
    pages = box.evicted(files[70:])
    daemon = box.start()
    perform(daemon, files, times=2)
    pages.evict()
    perform(daemon, files[:71])
    until(lambda: pages.loaded() == set(files[70:]))


def test_a_command_that_was_only_ever_warm_is_learnt(box):
    files, (large,) = (
        make_files(box.root / "a", 4),
        make_files(box.root / "a", size=20 << 20, suffix=".so"),
    )
    daemon = box.start()
    perform(daemon, [*files, large])
    daemon.until(lambda status: status["servers"][0]["files"] == 5)
    daemon.stop()
    pages = box.evicted([*files, large])
    box.start()
    until(lambda: pages.loaded() == {*files, large})


def test_guesses_are_loaded_however_long_their_directory_takes_to_list(box):
    files = make_files(box.root / "a", 5)
    pages = box.evicted(files)
    slow = """
import time
from fsserverd.cache.load import lookups
find = lookups.find_siblings
lookups.find_siblings = lambda *given: time.sleep(0.7) or find(*given)
"""
    box.start(patch=slow)
    read(files[0])
    until(lambda: pages.loaded() == set(files))
