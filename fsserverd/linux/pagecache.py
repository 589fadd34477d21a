"""The page-cache calls. No mapping is ever touched, so a truncated file cannot raise SIGBUS."""

import contextlib
import ctypes
import mmap
import os
import re
import struct
import time

from fsserverd.base.ranges import PAGE, READAHEAD, Ranges, below, first, joined, pieces, whole_pages
from fsserverd.linux import files, hangs, libc, statfs
from fsserverd.linux.disks import read_by_this_thread

_MINCORE_SPAN, _READ_SIZE, _BLOCK = 1 << 30, 256 << 10, max(PAGE, 64 << 10)
_ALMOST_A_DAY, _SAMPLES = 86_000, 16

_mmap = libc.function(
    "mmap", libc.POINTER, libc.SIZE, libc.INT, libc.INT, libc.INT, libc.LONG, returns=libc.LONG
)
_munmap = libc.function("munmap", libc.POINTER, libc.SIZE)
_mlock = libc.function("mlock", libc.POINTER, libc.SIZE)
_mincore = libc.function("mincore", libc.POINTER, libc.SIZE, libc.POINTER)
_cachestat = libc.function("syscall", libc.LONG, libc.LONG, libc.STRING, libc.POINTER, libc.LONG)
_syncfs = libc.function("syncfs", libc.INT)
_LOW_BIT = bytes(value & 1 for value in range(256))


def advise(fd: int, ranges: Ranges) -> None:
    """Have the kernel start reading. One piece of advice loads no more than the readahead window."""
    for offset, length in ranges:
        os.posix_fadvise(fd, offset, length, os.POSIX_FADV_WILLNEED)  # in as few reads as the device allows
        for start in range(offset + READAHEAD, offset + length, READAHEAD):
            hangs.progress()
            os.posix_fadvise(fd, start, min(READAHEAD, offset + length - start), os.POSIX_FADV_WILLNEED)


def wait_for(fd: int, ranges: Ranges) -> None:
    """Return once the ranges are in memory. Advice only starts the reads, and the kernel may ignore it."""
    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_RANDOM)
    for piece in pieces(ranges, _READ_SIZE):
        for offset, length in piece:
            os.pread(fd, length, offset)
            hangs.progress()


def promote(fd: int, ranges: Ranges) -> None:
    """Read the ranges twice, which moves them to the kernel's active list.

    Advice leaves a cached page where it is. That may be next in line for eviction, so that loading one part
    of a command's files would push out another.
    """
    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_RANDOM)
    with files.Descriptor(os.open(os.devnull, os.O_WRONLY)) as nowhere:  # unlike a read, this copies nothing
        for offset, length in ranges * 2:
            os.sendfile(nowhere, fd, offset, length)


def time_a_read(fd: int, offset: int, *, is_on_a_disk: bool) -> float | None:
    """Read one page and no more. None if a disk's page was cached, or another program had just asked for it.

    Such a page is left unread. Reading would promote it to the active list, where it would outlast the rest
    of its file and mislead the next probe.
    """
    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_RANDOM)
    before, began = read_by_this_thread(), time.perf_counter()
    os.posix_fadvise(fd, offset, 1, os.POSIX_FADV_WILLNEED)
    if is_on_a_disk and read_by_this_thread() == before:
        return None
    os.pread(fd, 1, offset)
    return time.perf_counter() - began


def cached_bytes(fd: int, ranges: Ranges, *, ours: bool) -> int | None:
    """How much of the ranges is in the page cache. None where the kernel will not tell."""
    result, pages = (ctypes.c_uint64 * 5)(), 0
    with contextlib.suppress(OSError):
        for span in ranges:
            _cachestat(libc.SYS_CACHESTAT, fd, struct.pack("QQ", *span), result, 0)
            pages += result[0]
        if pages or statfs.of(fd).type != statfs.OVERLAYFS:  # there, cachestat never finds a page
            return pages * PAGE
    # mincore calls everything resident in a file that is not ours.
    return sum(length for span in ranges for _, length in resident_ranges(fd, *span)) if ours else None


def resident_ranges(fd: int, offset: int, length: int) -> Ranges:
    """The resident parts of a range of a file that is ours."""
    found = []
    for start in range(offset, offset + length, _MINCORE_SPAN):
        span = min(_MINCORE_SPAN, offset + length - start)
        flags = ctypes.create_string_buffer(whole_pages(span) // PAGE)
        address = _mmap(None, span, mmap.PROT_READ, mmap.MAP_SHARED, fd, start)
        try:
            _mincore(address, span, flags)
        finally:
            _munmap(address, span)
        runs = re.finditer(b"\x01+", flags.raw.translate(_LOW_BIT))
        found += [(start + run.start() * PAGE, (run.end() - run.start()) * PAGE) for run in runs]
    return tuple(found)


def resident_by_reading(fd: int, size: int, known: Ranges, turn: int) -> Ranges:
    """The resident parts of any readable file on a disk, to the nearest block, apart from those `known`.

    Advice for a page that is missing starts a read, which the kernel charges to this thread at once. So each
    `turn` asks about another page of each block, and is not misled by the last. `RWF_NOWAIT` would tell too,
    but overlayfs refuses it.
    """
    skipped = {block for at, length in known for block in range(-(-at // _BLOCK), (at + length) // _BLOCK)}
    found, inside, charged = [], turn * PAGE % _BLOCK, read_by_this_thread()
    for start in range(0, size, _BLOCK):
        if start // _BLOCK not in skipped:
            hangs.progress()
            os.posix_fadvise(fd, min(start + inside, size - 1), 1, os.POSIX_FADV_WILLNEED)
            before, charged = charged, read_by_this_thread()
            if charged == before:
                found.append((start, _BLOCK))
    return below(joined(found), size)


def is_partly_missing(fd: int, size: int, *, ours: bool) -> bool:
    """Of another user's file it asks for a few pages, and so loads the first that is missing."""
    if ours:
        return resident_ranges(fd, 0, whole_pages(size)) != first(size)
    before = read_by_this_thread()
    for part in range(_SAMPLES, 0, -1):
        os.posix_fadvise(fd, size * part // _SAMPLES - 1, 1, os.POSIX_FADV_WILLNEED)
        if read_by_this_thread() > before:
            return True
    return False


def keeps_atime(fd: int, status: os.stat_result) -> bool:
    """Whether reading a file that is not ours would leave its atime as it is."""
    flags = os.fstatvfs(fd).f_flag
    if flags & (os.ST_NOATIME | os.ST_RDONLY):
        return True
    # With relatime, it is set only if it is a day old, or older than the last change.
    fresh = status.st_atime > max(status.st_mtime, status.st_ctime, time.time() - _ALMOST_A_DAY)
    return bool(flags & os.ST_RELATIME) and fresh


def without_holes(fd: int, status: os.stat_result, ranges: Ranges) -> Ranges:
    """Locking a hole of a sparse file takes memory for nothing, and on tmpfs it fills the hole in."""
    if 512 * status.st_blocks >= whole_pages(status.st_size):
        return ranges
    found = []
    for offset, length in ranges:
        at, end = offset, offset + length
        with contextlib.suppress(OSError):  # there is no more data
            while (data := os.lseek(fd, at, os.SEEK_DATA)) < end:
                start, at = data - data % PAGE, min(end, whole_pages(os.lseek(fd, data, os.SEEK_HOLE)))
                found.append((start, at - start))
    return tuple(found)


def lock(fd: int, offset: int, length: int) -> int:
    """Map a range and lock it in memory, reading it if need be. Returns the address for `unlock`."""
    address = _mmap(None, length, mmap.PROT_READ, mmap.MAP_SHARED, fd, offset)
    try:
        _mlock(address, length)
    except OSError:
        _munmap(address, length)
        raise
    return address


def unlock(address: int, length: int) -> None:
    _munmap(address, length)


def write_back(directory: str) -> None:
    """Write the dirty pages of a directory's file system, since only clean ones can be evicted."""
    with files.Descriptor(os.open(directory, os.O_RDONLY | os.O_DIRECTORY)) as fd:
        _syncfs(fd)


def evict(fd: int) -> None:
    """Drop a file's clean, unmapped pages. Only `measure` and `record` do this."""
    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
