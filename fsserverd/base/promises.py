"""Answers that one thread owes another."""

from concurrent.futures import Future
from typing import Any


def promise() -> Future[Any]:
    """An answer to come. Whoever waits for it, such as a client that hangs up, cannot cancel it."""
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()
    return future
