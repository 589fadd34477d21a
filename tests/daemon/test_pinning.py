import json
import os
import resource
import time
from pathlib import Path

import pytest

from tests.harness import (
    COMMAND,
    KIB,
    REST,
    as_root,
    make_files,
    needs_root,
    perform,
    read,
    run,
    skip_unless_ordinary,
    until,
)


def locked_bytes(daemon):
    lines = Path(f"/proc/{daemon.process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmLck")) * KIB


def test_pinned_files_outlast_an_eviction_until_nearer_ones_need_the_room(either):
    here, there = make_files(either.root / "a", 40, 64 * KIB), make_files(either.root / "b", 2)
    pages = either.evicted(here + there)
    daemon = either.start("--mode", "pin", "--budget", "1M", "-k", "1")
    perform(daemon, here)
    until(lambda: locked_bytes(daemon) == 1 << 20)
    pages.evict()
    assert len(pages.loaded()) == daemon.settled()["servers"][0]["files"] == 16
    perform(daemon, there)
    until(lambda: pages.evict() or set(there) <= pages.loaded())
    assert locked_bytes(daemon) <= 1 << 20
    assert len(pages.loaded() & set(here)) < 16


def test_a_pin_goes_when_its_file_is_deleted_replaced_or_truncated_and_follows_a_rename(either):
    files, (spare,) = make_files(either.root / "a", 5), make_files(either.path / "spare")
    daemon = either.start("--mode", "pin")
    perform(daemon, files)
    until(lambda: locked_bytes(daemon) == 80 * KIB)
    files[1].unlink()
    spare.rename(files[2])
    files[3].write_bytes(b"")
    until(lambda: "(deleted)" not in Path(f"/proc/{daemon.process.pid}/maps").read_text())
    time.sleep(REST)
    pinned = locked_bytes(daemon)
    assert 32 * KIB <= pinned <= 48 * KIB  # the replacement may have been pinned in its turn
    (either.root / "a").rename(either.root / "b")
    assert daemon.reaches(either.root / "b")["cache"]["pinned_bytes"] == pinned
    (either.root / "b").rename(either.path / "gone")
    until(lambda: locked_bytes(daemon) == 0)


@pytest.mark.parametrize("limit", ["memlock", "mapping"])
def test_past_a_limit_it_pins_what_fits_prefetches_the_rest_and_names_the_cure(box, limit):
    skip_unless_ordinary()
    files = make_files(box.root / "a", 10)
    pages = box.evicted(files)
    if limit == "memlock":
        options = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_MEMLOCK, (64 * KIB, 64 * KIB))}
    else:
        few = "locking.MAPPINGS_KEPT_FREE = locking._mapping_limit() - 4"
        options = {"patch": f"from fsserverd.cache.load import locking; {few}"}
    daemon = box.start("--mode", "pin", **options)
    read(*files)
    assert {"memlock": "ulimit -l", "mapping": "vm.max_map_count"}[limit] in daemon.warns(
        f"{limit} limit reached"
    )
    assert (locked_bytes(daemon), pages.loaded()) == (64 * KIB, set(files))


@needs_root
def test_a_sparse_file_on_tmpfs_is_not_filled_in(box):
    box.mount(box.root, "-t", "tmpfs", "-o", "mode=777", "none")
    with (sparse := box.root / "sparse").open("wb") as file:
        file.truncate(500 * KIB)
        os.pwrite(file.fileno(), b"data", 101 * KIB)
    before, daemon = sparse.stat().st_blocks, box.start("--mode", "pin")
    sparse.open().close()
    until(lambda: locked_bytes(daemon))
    assert (sparse.stat().st_blocks, locked_bytes(daemon)) == (before, 512 * before)


@needs_root
@pytest.mark.parametrize(
    "confined", [["setpriv", "--bounding-set=-ipc_lock"], ["unshare", "--map-root-user"]], ids=" ".join
)
def test_root_that_may_not_lock_memory_is_told_what_it_lacks(box, confined):
    with as_root():
        done = run(["prlimit", "--memlock=65536", *confined, COMMAND, "doctor", "--mode", "pin", "--json"])
    (found,) = [each for each in json.loads(done.stdout)["checks"] if each["check"] == "memlock"]
    assert (found["level"], "CAP_IPC_LOCK" in (found["cure"] or "")) == ("problem", True)
