"""Calls on descriptors that `os` has, or does quickly, only if CPython was built against a recent libc.

conda-forge's builds are not, whatever the kernel that they run on.
"""

import contextlib
import os


def of_process(pid: int) -> int:
    """A descriptor that can be read once the process has exited."""
    from fsserverd.linux import libc  # not for `exec`, which closes descriptors before it imports much

    return libc.function("syscall", libc.LONG, libc.LONG, libc.LONG)(libc.SYS_PIDFD_OPEN, pid, 0)


def close_all_from(lowest: int) -> None:
    """`os.closerange` may try every number up to the limit, and containers allow 2^30."""
    for fd in map(int, os.listdir("/proc/self/fd")):
        if fd >= lowest:
            with contextlib.suppress(OSError):  # the listing's own has been closed already
                os.close(fd)
