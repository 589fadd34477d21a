import os
import subprocess

import pytest

from fsserverd.base import ranges
from fsserverd.cache.jobs import Load, Want
from fsserverd.cache.load.loader import Loader, fetch
from fsserverd.linux import pagecache
from tests.harness import KIB, as_root, make_files, needs_root


def test_a_read_is_timed_only_if_it_goes_to_the_disk(quiet, monkeypatch):
    monkeypatch.setattr(pagecache, "cached_bytes", lambda *_, **__: None)  # as of another user's file
    files, took = make_files(quiet.root, 2, 1024 * KIB), []
    quiet.evicted(files)
    with open(files[1], "rb", buffering=0) as partly_cached:
        os.pread(partly_cached.fileno(), 1, 0)
    for file in map(str, files):
        with Loader(None).open(file) as opened:
            took.append(fetch(Want(file, ranges.first(1024 * KIB)), opened, timed=True).read_took)
    assert [each is not None for each in took] == [True, False]


def test_a_probe_does_not_read_a_cached_page_which_would_keep_it_from_being_evicted(quiet, monkeypatch):
    monkeypatch.setattr(pagecache, "cached_bytes", lambda *_, **__: None)
    (file,) = make_files(quiet.root, 1, 4 * KIB)
    with quiet.evicted([file]).locked([file]), Loader(None).open(str(file)) as opened:
        monkeypatch.setattr(os, "pread", lambda *_: pytest.fail("it was read"))
        assert fetch(Want(str(file), ranges.first(4 * KIB)), opened, timed=True).missing == 0


@needs_root
@pytest.mark.parametrize("promotes", [True, False])
def test_promoted_files_outlast_a_backup_that_streams_through_the_cache(box, promotes):
    (file,), (backup,) = make_files(box.root / "a", size=8 << 20), make_files(box.root / "b")
    os.truncate(backup, 256 << 20)
    pages, whole = box.evicted([file]), ranges.first(8 << 20)
    with box.memory_cgroup(64 << 20) as members:
        inside = ["sh", "-c", 'echo $$ >"$0" && exec cat "$1" >/dev/null', members]
        with as_root():
            subprocess.run([*inside, file], check=True)
        Loader(None).load(Load([Want(str(file), whole)], promotes=promotes))
        with as_root():
            subprocess.run([*inside, backup], check=True)
    assert (pages.resident_bytes(file) > 4 << 20) == promotes
