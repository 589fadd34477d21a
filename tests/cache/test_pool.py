import queue

from fsserverd.base import ranges
from fsserverd.cache.jobs import Load, Want
from fsserverd.cache.load import pool as module
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.locking import Pins
from fsserverd.cache.load.pool import Pool
from tests.harness import make_files


def test_a_congested_disk_gets_fewer_loads_at_once_until_the_pool_rests(box, monkeypatch):
    monkeypatch.setattr(module, "CONGESTED", 0)  # every wait is a long one
    monkeypatch.setattr(module, "SLOWER", 0)
    files, results = make_files(box.root, 3), queue.SimpleQueue()
    pages = box.evicted(files)
    pool = Pool(loader := Loader(None), Pins(loader, 0), results.put)
    for file in files:
        pool.start(Load([Want(str(file), ranges.first(file.stat().st_size))]))
        pool.finished(results.get(timeout=30))
    assert (pages.loaded(), pool.congested) == (set(files), True)
    pool.rested()
    assert not pool.congested
    pool.close()
