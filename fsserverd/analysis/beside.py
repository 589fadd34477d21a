"""Work done on another core. It takes a process, since scipy's Dijkstra holds the interpreter's lock."""

import contextlib
import multiprocessing
import os
import signal
import warnings
from collections.abc import Callable, Iterator
from typing import TypeVar

T = TypeVar("T")


@contextlib.contextmanager
def beside(work: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Start `work` in a fork, and give a function that waits for its result.

    `work` must change and print nothing. If the fork cannot start, or fails in any way, that function
    does the work itself, so an error is raised where the caller can report it.
    """
    ours, theirs = multiprocessing.Pipe(duplex=False)
    try:
        # Python warns of a fork beside other threads, whose locks the child would inherit. These are the
        # progress bar's and BLAS's, and `work` prints nothing and multiplies no matrices.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
    except OSError:
        child = None
    if child == 0:
        try:
            ours.close()
            theirs.send(work())
        finally:
            os._exit(0)

    def result() -> T:
        try:
            received: T = ours.recv()
        except (EOFError, OSError):
            return work()
        return received

    try:
        theirs.close()
        yield result
    finally:
        ours.close()
        if child:
            with contextlib.suppress(ProcessLookupError, ChildProcessError):  # if SIGCHLD is ignored
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
