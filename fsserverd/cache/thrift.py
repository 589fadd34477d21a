"""How much CPU the daemon may spend. On a warm machine it has nothing to give, so it must take little."""

import time

SHARE = 0.012
"""Of a core. Beside short processes, what the daemon uses slows them by about twice as much."""
FOR_A_BYTE = 0.001 / (16 << 10)
"""Seconds earned for each byte that the disk reads. A cold command earns more than can be spent."""
IN_HAND = 0.03
"""The most seconds that can be saved up."""


class Thrift:
    def __init__(self) -> None:
        self._in_hand, self._disk_read = IN_HAND, 0
        self._at, self._cpu = time.monotonic(), time.process_time()

    def has_run_out(self, now: float, disk_read: int) -> bool:
        """No debt is kept, so the next command has quick notice however much the last one cost."""
        cpu = time.process_time()
        earned = SHARE * (now - self._at) + FOR_A_BYTE * (disk_read - self._disk_read)
        self._in_hand = max(0.0, min(IN_HAND, self._in_hand + earned - (cpu - self._cpu)))
        self._at, self._cpu, self._disk_read = now, cpu, disk_read
        return self._in_hand < IN_HAND / 10
