"""Keeping a library from importing what it can do without. At a cold start each module is a disk read."""

import contextlib
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def as_if_missing(module: str) -> Iterator[None]:
    if is_hidden := module not in sys.modules:
        sys.modules[module] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        if is_hidden:
            del sys.modules[module]
