"""The mount table."""

import os
import re
from collections import defaultdict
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


class _Line(NamedTuple):
    id: bytes
    point: str
    mount: Mount


def parse(mountinfo: bytes) -> dict[str, Mount]:
    """What is on each mount point. A mount hides any other that its parent has at or below the same point."""
    on: dict[bytes, list[_Line]] = defaultdict(list)
    for text in filter(None, mountinfo.split(b"\n")):  # a carriage return is not escaped
        fields = text.split(b" ")
        spelt = re.sub(rb"\\([0-7]{3})", lambda match: bytes([int(match[1], 8)]), fields[4])
        mount = Mount(os.fsdecode(fields[fields.index(b"-", 6) + 1]), fields[2].decode())
        on[b"" if fields[1] == fields[0] else fields[1]].append(_Line(fields[0], os.fsdecode(spelt), mount))
    listed = {line.id for lines in on.values() for line in lines}
    table, waiting = {}, [[line for parent, lines in on.items() if parent not in listed for line in lines]]
    while waiting:
        siblings = {line.point: line for line in waiting.pop()}
        for point, line in siblings.items():
            # A mount on `/` hides nothing from a process that is there already.
            if siblings.keys().isdisjoint(set(paths.ancestors(point)) - {point, "/"}):
                table[point] = line.mount
                waiting.append(on[line.id])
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
