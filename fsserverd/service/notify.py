"""systemd's notification protocol. With no `NOTIFY_SOCKET`, all of it does nothing."""

import contextlib
import os
import socket
import threading
import time
from collections.abc import Iterator


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        self.interval = int(microseconds) / 4e6 if ours and microseconds.isdigit() else None
        self._pinged = 0.0

    def send(self, *assignments: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto("\n".join(assignments).encode(), socket.MSG_DONTWAIT, self._address)

    def reloading(self) -> None:
        self.send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def alive(self, *, starting: bool) -> None:
        """Call this only on evidence that events are being served. A scan that stands aside may take long."""
        if self.interval is not None and time.monotonic() - self._pinged >= self.interval:
            self._pinged = time.monotonic()
            self.send(
                "WATCHDOG=1", *([f"EXTEND_TIMEOUT_USEC={int(self.interval * 4e6)}"] if starting else [])
            )

    @contextlib.contextmanager
    def busy(self) -> Iterator[None]:
        """Around long work that serves no events. Its thread's CPU time is then the evidence."""
        clock, done = time.pthread_getcpuclockid(threading.get_ident()), threading.Event()

        def vouch() -> None:
            used = 0.0
            while not done.wait(self.interval):
                if used < (used := time.clock_gettime(clock)):
                    self.alive(starting=False)

        threading.Thread(target=vouch, name="notify", daemon=True).start()
        try:
            yield
        finally:
            done.set()
