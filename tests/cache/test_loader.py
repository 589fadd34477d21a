import os

import pytest

from fsserverd.base import ranges
from fsserverd.cache.jobs import Want
from fsserverd.cache.load.loader import Loader, fetch
from fsserverd.linux import pagecache
from tests.harness import KIB, make_files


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
