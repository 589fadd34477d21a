import contextlib

from fsserverd.linux.disks import Disks
from tests.harness import KIB, make_files, read


def test_reads_are_counted_once_across_a_mount_elsewhere(quiet):
    files = make_files(quiet.root, 2)
    quiet.evicted(files)
    with contextlib.closing(Disks([str(quiet.root)])) as disks:
        read(files[0])
        quiet.mount(quiet.path / "elsewhere", "-t", "tmpfs", "tmpfs")
        read(files[1])
        assert [disks.bytes_read(), disks.bytes_read()] == [32 * KIB, 32 * KIB]
