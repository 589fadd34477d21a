"""libc through ctypes. A call that fails raises `OSError`, as those in `os` do."""

import ctypes
import errno
import os
from collections.abc import Callable
from typing import Any

_libc = ctypes.CDLL(None, use_errno=True)

INT, UINT, LONG, U64 = ctypes.c_int, ctypes.c_uint, ctypes.c_long, ctypes.c_uint64
SIZE, POINTER, STRING = ctypes.c_size_t, ctypes.c_void_p, ctypes.c_char_p

# Calls added since Linux 5.1 have the same number on every architecture that Python runs on.
SYS_PIDFD_OPEN, SYS_OPENAT2, SYS_CACHESTAT = 434, 437, 451


def has(name: str) -> bool:
    return hasattr(_libc, name)


def function(name: str, *argtypes: Any, returns: Any = INT) -> Callable[..., int]:
    try:
        call = _libc[name]
    except AttributeError:
        return _missing
    call.argtypes, call.restype = argtypes, returns

    def checked(*args: Any) -> int:
        result: int = call(*args)
        if result == -1:
            code = ctypes.get_errno()
            raise OSError(code, os.strerror(code))
        return result

    return checked


def _missing(*args: Any) -> int:
    raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))
