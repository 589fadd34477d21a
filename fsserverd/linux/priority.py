"""Yielding to the user's own work."""

import contextlib
import os

from fsserverd.linux import libc

NICE = 5
_IOPRIO_SET = {"x86_64": 251, "aarch64": 30, "riscv64": 30}
_WHO_PROCESS, _LOWEST_BEST_EFFORT = 1, 2 << 13 | 7


def lower_priority() -> None:
    """Put the calling thread, and those it starts, behind the user's work.

    The I/O class is the lowest best-effort, not idle: a program that needs a page we have asked for
    waits on our read, and an idle-class read can be starved for seconds.
    """
    if os.nice(0) < NICE:
        os.setpriority(os.PRIO_PROCESS, 0, NICE)
    # With autogroups, nice counts only within a session. One that we lead is ours to lower whole.
    if os.getsid(0) == os.getpid():
        with contextlib.suppress(OSError), open("/proc/self/autogroup", "w") as group:
            group.write(str(NICE))
    if number := _IOPRIO_SET.get(os.uname().machine):
        ioprio_set = libc.function("syscall", libc.LONG, libc.LONG, libc.LONG, libc.LONG)
        with contextlib.suppress(OSError):
            ioprio_set(number, _WHO_PROCESS, 0, _LOWEST_BEST_EFFORT)
