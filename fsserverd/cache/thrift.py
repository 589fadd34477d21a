"""How much CPU the daemon may spend. On a warm machine it has nothing to give, so it must take little."""

import time

from fsserverd.base.cpu_budget import CpuBudget

SHARE = 0.012
"""Of a core. Beside short processes, what the daemon uses slows them by about twice as much."""
FOR_A_BYTE = 0.001 / (16 << 10)
"""Seconds earned for each byte that the disk reads. A cold command earns more than can be spent."""
MOST_SAVED = 0.03
"""Seconds. It is what a new command's first moments can draw on."""


class Thrift:
    def __init__(self) -> None:
        self._budget, self._disk_read = CpuBudget(MOST_SAVED), 0
        self._at, self._cpu = time.monotonic(), time.process_time()

    def has_run_out(self, now: float, disk_read: int) -> bool:
        cpu = time.process_time()
        earned = SHARE * (now - self._at) + FOR_A_BYTE * (disk_read - self._disk_read)
        self._budget.settle(earned=earned, spent=cpu - self._cpu)
        self._at, self._cpu, self._disk_read = now, cpu, disk_read
        return self._budget.share_left < 0.1
