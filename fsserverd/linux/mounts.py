"""The mount table."""

import os
import re
from collections.abc import Iterable
from typing import NamedTuple

from fsserverd.base import paths

MOUNTINFO = "/proc/self/mountinfo"

_REMOTE = re.compile(
    r"nfs4?|cifs|smb3|smbfs|9p|afs|ceph|glusterfs|lustre|virtiofs|vboxsf|drvfs|autofs"
    r"|fuse\.(sshfs|rclone|glusterfs|s3fs|gcsfuse|davfs2?|ceph-fuse|goofys|geesefs|mountpoint-s3|blobfuse2?"
    r"|juicefs|onedriver|google-drive-ocamlfuse|kbfs|curlftpfs|smbnetfs|gvfsd-fuse|kio-fuse)"
)


class Mount(NamedTuple):
    kind: str
    """The type of the file system."""
    device: str
    """As MAJOR:MINOR."""


def parse(mountinfo: bytes) -> dict[str, Mount]:
    """What is on each mount point. The last mount on a point hides the others."""
    table = {}
    for line in mountinfo.splitlines():
        fields = line.split(b" ")
        point = re.sub(rb"\\([0-7]{3})", lambda match: bytes([int(match[1], 8)]), fields[4])
        table[os.fsdecode(point)] = Mount(os.fsdecode(fields[fields.index(b"-", 6) + 1]), fields[2].decode())
    return table


def read() -> dict[str, Mount]:
    with open(MOUNTINFO, "rb") as file:
        return parse(file.read())


def under(table: dict[str, Mount], roots: Iterable[str]) -> dict[str, Mount]:
    """Each root's file system, and each one mounted below a root."""
    found = {}
    for root in roots:
        holder = max((point for point in table if paths.within(root, point)), key=len, default=None)
        found[root] = table[holder] if holder else Mount("unknown", "0:0")
        found |= {point: mount for point, mount in table.items() if paths.within(point, root)}
    return found


def is_remote(kind: str) -> bool:
    return _REMOTE.fullmatch(kind) is not None


def has_a_server(kind: str) -> bool:
    """Whether another program or machine answers for it, rather than a disk."""
    return is_remote(kind) or kind.startswith("fuse")
