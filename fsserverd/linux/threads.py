"""Overlapping waits on the disk, with as many threads as this process's limits allow."""

import contextlib
import queue
import resource
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import TypeVar

from fsserverd.base.promises import promise, settle

T = TypeVar("T")
R = TypeVar("R")

_ADDRESS_SPACE_EACH = 256 << 20
"""glibc reserves up to 128 MiB for a thread's heap and 8 for its stack. The rest is left for the work."""


def affordable(wanted: int) -> int:
    """Under `ulimit -v`, threads would use up the address space and leave none for data."""
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return wanted if limit == resource.RLIM_INFINITY else max(1, min(wanted, limit // _ADDRESS_SPACE_EACH))


def in_parallel(work: Callable[[T], R], items: Sequence[T], threads: int) -> Iterator[R]:
    """The results, in order. If no thread can be started, as at `ulimit -u`, the caller's does the work."""
    answers: list[Future[R]] = [promise() for _ in items]
    waiting: queue.SimpleQueue[int] = queue.SimpleQueue()
    for number in range(len(items)):
        waiting.put(number)

    def drain(action: Callable[[int], object]) -> None:
        with contextlib.suppress(queue.Empty):
            while True:
                action(waiting.get_nowait())

    def do(number: int) -> None:
        settle(answers[number], lambda: work(items[number]))

    started = 0
    with contextlib.suppress(RuntimeError):
        while started < min(len(items), affordable(threads)):
            threading.Thread(target=drain, args=(do,), name="parallel", daemon=True).start()
            started += 1
    try:
        yield from (answer.result() for answer in answers) if started else map(work, items)
    finally:
        drain(lambda _: None)
