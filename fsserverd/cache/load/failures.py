"""The files on which a job has failed. One file's failure is counted, and the job goes on with the next."""

import contextlib
import errno
import threading
import time
from collections.abc import Iterator

from fsserverd.base.text import counted
from fsserverd.schema.problems import PASSING, Problem

_ORDINARY = {
    *(errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.ESTALE, errno.ENAMETOOLONG),
    *(errno.EACCES, errno.EPERM, errno.EWOULDBLOCK, errno.ETIMEDOUT),
}
"""The file has gone, is not for us to read, has a lease, or is on a hung mount, which has its own warning."""
_OUT_OF_DESCRIPTORS = (errno.EMFILE, errno.ENFILE)


class LeftAloneError(OSError):
    """We chose not to open the file."""


class Failures:
    """For any thread."""

    def __init__(self) -> None:
        self.count, self._lock = 0, threading.Lock()
        self._latest: tuple[float, str, str] | None = None
        """When, what, and its cure."""

    @contextlib.contextmanager
    def counting(self, path: str, failed: list[str] | None = None) -> Iterator[None]:
        """No error leaves the block. If it is a failure, the path is also added to `failed`."""
        try:
            yield
        except Exception as error:
            code = getattr(error, "errno", None)
            if isinstance(error, LeftAloneError) or code in _ORDINARY:
                return
            if not isinstance(error, OSError):
                what, cure = repr(error), "report it as a bug"
            elif code in _OUT_OF_DESCRIPTORS:
                what, cure = str(error.strerror), "raise `ulimit -n`, and restart the daemon"
            else:
                what, cure = str(error.strerror), "check its disk, or exclude it"
            with self._lock:
                self.count, self._latest = self.count + 1, (time.monotonic(), f"{path} ({what})", cure)
            if failed is not None:
                failed.append(path)

    def problem(self) -> Problem | None:
        if not (latest := self._latest) or time.monotonic() > latest[0] + PASSING:
            return None
        cause = f"{counted(self.count, 'failure')} so far, the last on {latest[1]}"
        return Problem("cannot load files", cause, latest[2])
