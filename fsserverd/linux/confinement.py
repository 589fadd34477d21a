"""What a container keeps from this process."""

import contextlib
import os
import re
from pathlib import Path

from fsserverd.linux import memory

_CAP_IPC_LOCK = 1 << 14
_FIRST_NAMESPACES = {"user": 0xEFFF_FFFD, "pid": 0xEFFF_FFFC}
"""The kernel gives these inode numbers to the machine's own."""


def may_lock_any_amount() -> bool:
    """Being root is not enough, and nor is a capability that holds only inside a user namespace."""
    found = re.search(r"(?m)^CapEff:\s*(\w+)", memory.read(Path("/proc/self/status")))
    return bool(found and int(found[1], 16) & _CAP_IPC_LOCK) and not is_in_a_namespace("user")


def is_in_a_namespace(kind: str) -> bool:
    with contextlib.suppress(OSError):
        return os.stat(f"/proc/self/ns/{kind}").st_ino != _FIRST_NAMESPACES[kind]
    return False
