import mmap
import os

import pytest

from fsserverd.linux import pagecache
from tests.harness import KIB, make_files, read, until

MADV_PAGEOUT = 21


@pytest.mark.skipif(
    [int(part) for part in os.uname().release.split(".")[:2]] < [6, 5], reason="it needs cachestat"
)
def test_a_file_that_the_kernel_reclaims_still_counts_as_loaded_until_it_is_evicted(box):
    used, _ = files = make_files(box.root, 2, 4 * KIB)
    pages = box.evicted(files)
    read(used)
    with used.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as mapped:

        def reclaimed():
            assert mapped[:1]
            mapped.madvise(MADV_PAGEOUT)
            return not pagecache.resident_ranges(file.fileno(), 0, 4 * KIB)

        until(reclaimed)
    assert pages.loaded() == {used}
    pages.evict()
    assert not pages.loaded()
