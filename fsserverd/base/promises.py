"""Answers that one thread owes another."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


def promise() -> Future[Any]:
    """An answer to come. Whoever waits for it, such as a client that hangs up, cannot cancel it."""
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()
    return future


def settle(answer: Future[T], work: Callable[[], T]) -> None:
    """An error goes to whoever waits for the answer, and does not end the thread that does the work."""
    try:
        result = work()
    except Exception as error:
        answer.set_exception(error)
    else:
        answer.set_result(result)
