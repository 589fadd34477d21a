"""The state directory: private to its owner, and used by one daemon at a time, on one host.

The directory itself is locked with `flock`. On a network file system that lock holds only on this host, so
there the daemon also locks a file, which the server sees. A mount can turn that off too (`nolock`), so the
file names its host, and is touched every few seconds. Another host takes over only once it has gone stale.
"""

import contextlib
import fcntl
import os
import re
import time
from pathlib import Path

from fsserverd.config import home
from fsserverd.config.locations import SOCKET_NAME
from fsserverd.errors import FsserverdError, UsageError

LEASE_NAME = "host.lock"
LEASE_SECONDS = 60
"""Much longer than between renewals, since the hosts' clocks may differ."""
_FLOCK = re.compile(r"FLOCK +ADVISORY +WRITE +(\d+) +\w+:\w+:(\d+) ")


def socket_address(directory_fd: int) -> str:
    """A socket's path may be only 107 bytes long, so it is reached through the open directory."""
    return f"/proc/self/fd/{directory_fd}/{SOCKET_NAME}"


def holder(directory: Path) -> int | None:
    """The process that has claimed it on this host. Only inodes are compared, as for `Leases`."""
    with contextlib.suppress(OSError):
        status = directory.stat()
        for pid, inode in _FLOCK.findall(Path("/proc/locks").read_text()):
            if int(inode) == status.st_ino and os.stat(f"/proc/{pid}").st_uid == status.st_uid:
                return int(pid)
    return None


class Claim:
    """Creates and locks the directory. The locks last until `release`, or the process's end."""

    def __init__(self, directory: Path) -> None:
        from fsserverd.linux import hangs  # not for the client, which must import little

        self._directory, self._lease = directory, None
        os.umask(0o077)
        try:
            self.fd = _open_as_ours(directory)
            fcntl.flock(self.fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if hangs.may_hang(os.path.realpath(directory)):
                self._lease = self._take_the_lease()
        except BlockingIOError:
            as_pid = f", as pid {pid}" if (pid := holder(directory)) else ""
            raise FsserverdError(
                f"a daemon is already running on {directory}{as_pid}",
                "use `fsserverd stop`, or another --state-dir",
            ) from None
        except OSError as error:
            no_home = "you have no home directory, so set HOME, or " * (home.directory() == "/")
            raise UsageError(
                f"cannot use state directory {directory}: {error.strerror}",
                f"{no_home}choose another with --state-dir",
            ) from None

    def is_in_place(self) -> bool:
        """False once the directory has been deleted, moved or replaced."""
        try:
            return os.path.samestat(self._directory.stat(), os.fstat(self.fd))
        except OSError as error:  # a failing disk is no proof, and saving will report it
            return not isinstance(error, FileNotFoundError | NotADirectoryError)

    def renewed(self) -> "Claim":
        """This one, or a new one if the directory has gone. Raises if the place is now somebody else's."""
        if not self.is_in_place():
            return self._anew()
        if self._lease is not None:
            with contextlib.suppress(OSError):
                if not os.path.lexists(self._directory / LEASE_NAME):
                    gone, self._lease = self._lease, self._take_the_lease()
                    os.close(gone)
                self._refuse_beside_another_host(self._lease)
                os.utime(self._lease)
        return self

    def release(self) -> None:
        if self._lease is not None:
            with contextlib.suppress(OSError, FsserverdError):
                self._refuse_beside_another_host(self._lease)
                os.ftruncate(self._lease, 0)
            os.close(self._lease)
        os.close(self.fd)

    def _anew(self) -> "Claim":
        cause = f"the state directory {self._directory} was deleted or replaced"
        try:
            new = Claim(self._directory)
        except FsserverdError as error:
            raise FsserverdError(f"{cause}, and {error.cause}", "so this daemon has exited") from None
        if set(os.listdir(new.fd)) - {LEASE_NAME}:
            raise FsserverdError(f"{cause}, and has other files now", "start the daemon again to use them")
        self.release()
        return new

    def _take_the_lease(self) -> int:
        lease = os.open(LEASE_NAME, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600, dir_fd=self.fd)
        try:
            fcntl.flock(lease, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise self._running_elsewhere(lease) from None
        except OSError:  # the server has no locks, which leaves the file's date
            pass
        if time.time() < os.fstat(lease).st_mtime + LEASE_SECONDS:
            self._refuse_beside_another_host(lease)
        os.ftruncate(lease, 0)
        os.pwrite(lease, os.fsencode(f"{os.uname().nodename} {os.getpid()}\n"), 0)
        os.fsync(lease)
        return lease

    def _refuse_beside_another_host(self, lease: int) -> None:
        if _holder_of(lease)[0] not in ("", os.uname().nodename):
            raise self._running_elsewhere(lease)

    def _running_elsewhere(self, lease: int) -> FsserverdError:
        host, pid = _holder_of(lease)
        return FsserverdError(
            f"a daemon is already running on {self._directory}, as pid {pid} on the host {host}",
            "give each host a --state-dir of its own, on a local disk",
        )


def _holder_of(lease: int) -> tuple[str, str]:
    host, _, pid = os.fsdecode(os.pread(lease, 256, 0)).strip().rpartition(" ")
    return host, pid


def _open_as_ours(directory: Path) -> int:
    for each in reversed((directory, *directory.parents)):  # `parents=True` would recurse on the depth
        if not os.path.exists(each):
            each.mkdir(exist_ok=True)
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
    return fd
