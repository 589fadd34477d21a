"""Waking a thread that is waiting on descriptors."""

import os
import select
import weakref


class Wake:
    def __init__(self) -> None:
        self.fd = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_NONBLOCK)
        weakref.finalize(self, os.close, self.fd)  # only then can no thread still write to it

    def set(self) -> None:
        os.eventfd_write(self.fd, 1)

    def clear(self) -> None:
        """Only once `fd` has been found readable."""
        os.eventfd_read(self.fd)

    def wait(self, seconds: float, *others: int) -> bool:
        """Until it is set, or another descriptor can be read. True if one can."""
        poll = select.poll()
        for fd in (self.fd, *others):
            poll.register(fd, select.POLLIN)
        ready = {fd for fd, _ in poll.poll(max(0.0, seconds) * 1000)}
        if self.fd in ready:
            self.clear()
        return bool(ready - {self.fd})
