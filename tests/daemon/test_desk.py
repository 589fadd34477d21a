"""A desk that is never quiet, under a real daemon with each source of events."""

import hashlib
import os
import random
import shutil
import signal
import subprocess
import time

import pytest

from tests.harness import (
    KIB,
    REST,
    check_in_step,
    check_script,
    make_files,
    make_project,
    perform,
    read,
    run,
    spawn,
    teach,
    until,
)

NOISES = {
    "an old file": "while echo >>dev.log; do sleep 0.05; done",
    "new files": "n=0; while n=$((n + 1)); do echo >$n.tmp; cat $n.tmp; sleep 0.05; done",
    "a poller": "while sh check.sh data/*; do :; done",
}


class Desk:
    """A project whose command reads 100 files."""

    def __init__(self, box):
        box.own_disk_if_possible()
        self._box, self.app, self.server = box, box.root / "app", box.root / "server"
        self.readme, _ = make_project(self.app), make_project(self.server)
        self.files = [file for n in range(10) for file in make_files(self.app / f"lib/d{n}", 10, 4 * KIB)]
        make_files(self.server / "data", 12, 1)
        self.pages = box.evicted([self.readme, *self.files])

    def start(self, *words, **options):
        self.daemon = self._box.start(*words, **options)
        for _ in range(2):
            teach(self.daemon, self.app, self.files)
        return self.daemon

    def in_the_background(self, line):
        self._box.reap(spawn(["sh", "-c", line], cwd=self.server, stdout=subprocess.DEVNULL))

    def come_back(self):
        self.pages.evict()
        read(self.readme)
        self.is_loaded()

    def is_loaded(self):
        until(lambda: self.pages.loaded() >= set(self.files))


@pytest.fixture
def desk(either):
    return Desk(either)


@pytest.mark.parametrize("noise", NOISES)
def test_a_return_loads_everything_beside_a_program_that_never_stops(desk, noise):
    daemon = desk.start()
    desk.in_the_background(NOISES[noise])
    for _ in range(2):
        time.sleep(2 * REST)
        desk.come_back()
        check_in_step(desk.daemon, desk.app, desk.files)
    rows = [row["directory"] for row in daemon.settled()["benefit"]["commands"]]
    assert rows.count(str(desk.server)) <= 2
    assert str(desk.app) in rows


@pytest.mark.parametrize("words", ["sh", "busybox sh", "./sh"])
def test_a_shell_that_enters_a_project_is_a_return_and_a_request(either, desk, words):
    if words != "sh":
        (either.path / "sh").symlink_to(shutil.which("busybox") or pytest.skip("it needs busybox"))
    daemon = desk.start()
    shell = either.reap(spawn(words.split(), stdin=subprocess.PIPE, cwd=either.path))
    time.sleep(REST)
    before = daemon.settled()["requests"]
    desk.pages.evict()
    os.write(shell.stdin.fileno(), f"cd {desk.app}\n".encode())
    daemon.until(lambda status: status["requests"] > before)  # an idle fill may load the files before this
    desk.is_loaded()
    assert (daemon.settled()["requests"], daemon.events("request")[-1]["node"]) == (before + 1, str(desk.app))
    assert daemon.audit()["ok"]


def test_each_save_after_the_cache_is_dropped_loads_everything(either, desk):
    """The machine's own cache is not this test's to drop, so the count of drops is a pretend one."""
    (vmstat := either.path / "vmstat").write_text("drop_pagecache 0\n")
    desk.start(patch=f"from fsserverd.linux import memory; memory.VMSTAT = '{vmstat}'")
    for drops in (1, 2, 3):
        desk.pages.evict()
        vmstat.write_text(f"drop_pagecache {drops}\n")
        desk.files[0].write_bytes(os.urandom(4 * KIB))
        desk.is_loaded()
        time.sleep(REST)


def test_each_return_loads_everything_when_a_read_takes_a_third_of_a_second(desk):
    slow = """
import time
from fsserverd.cache.load.loader import Loader
load = Loader.load
Loader.load = lambda *given: time.sleep(0.35) or load(*given)
"""
    desk.start(patch=slow)
    for _ in range(2):
        desk.come_back()
        check_in_step(desk.daemon, desk.app, desk.files)
        time.sleep(2 * REST)


def test_a_dump_that_was_checksummed_once_soon_stops_being_loaded(either, desk):
    (dump,) = make_files(desk.app / "lib/d0/deep/down", size=13 << 20, suffix=".sql")
    pages = either.evicted([dump])
    daemon = desk.start("--budget", "12M")
    hashlib.sha256(dump.read_bytes())
    perform(daemon, [])
    for _ in range(3):
        pages.evict()
        desk.come_back()
        check_in_step(desk.daemon, desk.app, desk.files)
        time.sleep(2 * REST)
    assert pages.bytes_of(dump) == 0


def test_a_linter_that_reads_whole_directories_is_learnt_and_a_walk_does_not_erase_it(either, desk):
    files = [file for number in range(30) for file in make_files(desk.app / f"src/{number}", 10, 1)]
    (desk.app / "check.sh").write_text(check_script("grep -r nothing src"))
    pages = either.evicted(files)
    daemon = either.start()
    for _ in range(2):
        teach(daemon, desk.app, files[::30])
    for walk in (["du", "-s"], ["find"], ["du", "-s"]):
        assert run(walk, cwd=desk.app).returncode == 0
        time.sleep(REST)
    pages.evict(), desk.pages.evict()
    read(desk.readme)
    until(lambda: pages.loaded() == set(files))


def test_a_different_sample_each_time_is_not_loaded_whole(either, desk):
    files = [file for number in range(20) for file in make_files(desk.app / f"cases/{number}", 40, 1)]
    pages, rng = either.evicted(files), random.Random(0)
    daemon = either.start()
    teach(daemon, desk.app, rng.sample(files, 40))
    for _ in range(5):
        pages.evict(), desk.pages.evict()
        perform(daemon, [desk.readme])
        check_in_step(daemon, desk.app, last := rng.sample(files, 40))
    pages.evict(), desk.pages.evict()
    perform(daemon, [desk.readme])
    until(lambda: len(pages.loaded().intersection(last)) > 30)  # an open may have merged with a guess's
    time.sleep(REST)
    assert len(pages.loaded()) <= 120


@pytest.mark.parametrize("how", ["renamed", "installed again"])
def test_packages_that_come_back_under_another_version_keep_their_history(either, desk, how):
    def package(number, version):
        return desk.app / f"node_modules/.pnpm/p{number}@{version}"

    def files_of(version):
        return [package(n, version) / f"node_modules/p{n}/f{m:03}.js" for n in range(10) for m in range(10)]

    for file in files_of("1.0.0")[::10]:
        make_files(file.parent, 10, 1, ".js")
    daemon = either.start()
    teach(daemon, desk.app, files_of("1.0.0"))
    for number in range(10):
        if how == "renamed":
            package(number, "1.0.0").rename(package(number, "1.1.0"))
        else:
            make_files(files_of("1.1.0")[10 * number].parent, 10, 1, ".js")
            shutil.rmtree(package(number, "1.0.0"))
    daemon.ask("pause")
    pages = either.evicted(files_of("1.1.0"))
    daemon.ask("resume")
    desk.pages.evict()
    read(desk.readme)
    until(lambda: pages.loaded() == set(files_of("1.1.0")))


def test_a_flood_of_opens_is_seen_whole_though_the_parsing_is_far_behind(either):
    names = [f"{either.root}/{number}" for number in range(24_000)]
    for name in names:
        os.mknod(name)
    slow = """
import time
from fsserverd.watch.emitter import BatchEmitter
resolve = BatchEmitter._resolve
BatchEmitter._resolve = lambda self, found: time.sleep(2 * (len(found) > 500)) or resolve(self, found)
"""
    daemon = either.start("--mode", "observe", patch=slow)
    daemon.process.send_signal(signal.SIGSTOP)
    for number, name in enumerate(names):
        os.close(os.open(name, os.O_RDONLY))
        if number == 1000:
            daemon.process.send_signal(signal.SIGCONT)
        if number % 500 == 0:
            time.sleep(0.03)
    assert (daemon.settled()["overflows"], daemon.settled()["requests"]) == (0, len(names))
