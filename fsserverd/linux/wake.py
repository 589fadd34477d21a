"""Waking a thread that is waiting on descriptors."""

import os
import select
import weakref


class Wake:
    def __init__(self) -> None:
        self._fd = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_NONBLOCK)
        weakref.finalize(self, os.close, self._fd)  # only then can no thread still write to it

    def set(self) -> None:
        os.eventfd_write(self._fd, 1)

    def wait(self, seconds: float, *others: int) -> bool:
        """Until it is set, or another descriptor can be read. True if one can."""
        poll = select.poll()
        for fd in (self._fd, *others):
            poll.register(fd, select.POLLIN)
        ready = {fd for fd, _ in poll.poll(max(0.0, seconds) * 1000)}
        if self._fd in ready:
            os.eventfd_read(self._fd)
        return bool(ready - {self._fd})
