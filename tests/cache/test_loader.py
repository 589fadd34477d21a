from fsserverd.cache import loader as module
from fsserverd.cache.loader import Loader
from fsserverd.linux import files
from tests.harness import make_files


def test_a_congested_disk_gets_fewer_reads_until_the_next_burst(box, monkeypatch):
    monkeypatch.setattr(module, "CONGESTED", 0)  # every wait is a long one
    (file,) = make_files(box.root, size=16 << 20)
    box.evicted([file])
    loader = Loader(None)
    with files.locate(str(file)) as located:
        assert loader.load(str(file), located, ((0, 16 << 20),)) == 16 << 20
    assert loader.congested
    loader.new_burst()
    assert not loader.congested
