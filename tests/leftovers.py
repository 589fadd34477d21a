"""No test leaves a process behind, whether it passes or fails."""

import contextlib

import psutil

from fsserverd.linux import libc

_PR_SET_CHILD_SUBREAPER = 36
_prctl = libc.function("prctl", libc.INT, libc.LONG)


@contextlib.contextmanager
def killed_afterwards():
    """Orphans become our children, so a daemon is found even after its tracer or its shell has died."""
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)
    before = set(psutil.Process().children())
    try:
        yield
    finally:
        while left := set(psutil.Process().children()) - before:
            for process in left:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
                    process.wait(30)
