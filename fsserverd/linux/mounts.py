"""The mount table."""

import os
import re
from collections.abc import Iterable

from fsserverd import paths

MOUNTINFO = "/proc/self/mountinfo"

_REMOTE = re.compile(
    r"nfs4?|cifs|smb3|smbfs|9p|afs|ceph|glusterfs|lustre|virtiofs|vboxsf|drvfs"
    r"|fuse\.(sshfs|rclone|glusterfs|s3fs|gcsfuse|davfs2?|ceph-fuse)"
)


def parse(mountinfo: bytes) -> dict[str, str]:
    """Each mount point's file system type. The last mount on a point hides the others."""
    table = {}
    for line in mountinfo.splitlines():
        fields = line.split(b" ")
        point = re.sub(rb"\\([0-7]{3})", lambda match: bytes([int(match[1], 8)]), fields[4])
        table[os.fsdecode(point)] = os.fsdecode(fields[fields.index(b"-", 6) + 1])
    return table


def read() -> dict[str, str]:
    with open(MOUNTINFO, "rb") as file:
        return parse(file.read())


def under(table: dict[str, str], roots: Iterable[str]) -> dict[str, str]:
    """The type of each root's file system, and of each one mounted below a root."""
    found = {}
    for root in roots:
        holder = max((point for point in table if paths.within(root, point)), key=len, default=None)
        found[root] = table[holder] if holder else "unknown"
        found |= {point: kind for point, kind in table.items() if paths.within(point, root)}
    return found


def is_remote(kind: str) -> bool:
    return _REMOTE.fullmatch(kind) is not None
