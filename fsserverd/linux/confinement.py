"""What a container keeps from this process."""

import contextlib
import os

from fsserverd.linux import proc

_CAP_IPC_LOCK = 1 << 14
_FIRST_NAMESPACES = {"user": 0xEFFF_FFFD, "pid": 0xEFFF_FFFC}
"""The kernel gives these inode numbers to the machine's own."""


def may_lock_any_amount() -> bool:
    """Being root is not enough, and nor is a capability that holds only inside a user namespace."""
    with contextlib.suppress(OSError):
        return bool(proc.capabilities_of(os.getpid(), "CapEff") & _CAP_IPC_LOCK) and not is_in_a_namespace(
            "user"
        )
    return False


def is_in_a_namespace(kind: str) -> bool:
    with contextlib.suppress(OSError):
        return os.stat(f"/proc/self/ns/{kind}").st_ino != _FIRST_NAMESPACES[kind]
    return False
