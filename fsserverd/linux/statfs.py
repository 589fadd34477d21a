"""What `fstatfs` says of a file system. `os.fstatvfs` has no type, and with musl only half of the id."""

import ctypes
from typing import NamedTuple

from fsserverd.linux import libc

OVERLAYFS = 0x794C_7630


class _Result(ctypes.Structure):
    _fields_ = (
        ("type", ctypes.c_ulong),
        ("block_size", ctypes.c_ulong),
        ("counts", ctypes.c_uint64 * 5),
        ("id", ctypes.c_ubyte * 8),
        ("rest", ctypes.c_ulong * 8),
    )


_fstatfs = libc.function("fstatfs64" if libc.has("fstatfs64") else "fstatfs", libc.INT, libc.POINTER)


class FileSystem(NamedTuple):
    type: int
    id: bytes


def of(fd: int) -> FileSystem:
    result = _Result()
    _fstatfs(fd, ctypes.byref(result))
    return FileSystem(result.type, bytes(result.id))
