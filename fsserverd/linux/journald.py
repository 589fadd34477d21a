"""Standard error, when it is systemd's journal."""

import contextlib
import os

ERROR, WARNING, INFO = "<3>", "<4>", "<6>"
"""In front of a line, these give it its priority."""


def is_stderr() -> bool:
    with contextlib.suppress(OSError):
        status = os.fstat(2)
        return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"
    return False
