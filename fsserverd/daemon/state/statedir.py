"""The state directory: private to its owner, and used by one daemon at a time."""

import fcntl
import os
from pathlib import Path

from fsserverd.config import home
from fsserverd.config.locations import SOCKET_NAME
from fsserverd.errors import FsserverdError, UsageError


def socket_address(directory_fd: int) -> str:
    """A socket's path may be only 107 bytes long, so it is reached through the open directory."""
    return f"/proc/self/fd/{directory_fd}/{SOCKET_NAME}"


def claim(directory: Path) -> int:
    """Create and lock the directory. The lock lasts while the returned descriptor is open."""
    os.umask(0o077)
    try:
        directory.mkdir(parents=True, exist_ok=True)
        fd = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
        if os.fstat(fd).st_uid != os.geteuid():
            raise UsageError(
                f"state directory {directory} belongs to another user", "choose your own with --state-dir"
            )
        # A directory with other things in it is not ours to close off. Our files are private anyway.
        if not os.listdir(fd):
            os.fchmod(fd, 0o700)
        if not os.access(directory, os.W_OK | os.X_OK):
            raise UsageError(
                f"cannot use state directory {directory}: it is read-only", "choose another with --state-dir"
            )
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise FsserverdError(
            f"a daemon is already running on {directory}", "use `fsserverd stop`, or another --state-dir"
        ) from None
    except OSError as error:
        no_home = "you have no home directory, so set HOME, or " * (home.directory() == "/")
        raise UsageError(
            f"cannot use state directory {directory}: {error.strerror}",
            f"{no_home}choose another with --state-dir",
        ) from None
    return fd
