"""Unprivileged fanotify (Linux 5.13 and later): a mark on each directory.

Events name their directory by file handle. Ours carry our pid and never merge with another
process's, so they are told apart exactly. One process's unread events on one name do merge.
"""

import ctypes
import errno
import os
import struct

from fsserverd.linux import hangs, libc, statfs
from fsserverd.watch import source
from fsserverd.watch.backlog import Backlog
from fsserverd.watch.source import ENCODING, ENTRY_CHANGED, FILE_CHANGED, IS_DIRECTORY, OPEN, Events, Key

_CLOEXEC_NONBLOCK, _REPORT_DFID_NAME = 0x3, 0xC00
_MARK_ADD, _MARK_REMOVE, _MARK_FLUSH = 0x1, 0x2, 0x80
_DONT_FOLLOW, _IGNORED_MASK, _IGNORED_AFTER_WRITES, _AT_FDCWD = 0x4, 0x20, 0x40, -100
_ACCESS, _EVENT_ON_CHILD = 0x1, 0x0800_0000
_MASK = OPEN | FILE_CHANGED | IS_DIRECTORY | _EVENT_ON_CHILD
_AT_HANDLE_FID, _AT_EMPTY_PATH, _MAX_HANDLE = 0x200, 0x1000, 128
_Handle, _MountId = ctypes.c_char * (8 + _MAX_HANDLE), ctypes.c_char * 8
_STALE_TOLERATED = 4096

# An event is 24 bytes of metadata, a 4-byte record header, the 8-byte file system id, the handle's
# length and type, the handle, and the name. The id and the handle together are the key.
_EVENT = struct.Struct("=I4xQ4xi12xI")
_KEY_AT, _HANDLE_AT = 28, 44

_init = libc.function("fanotify_init", libc.UINT, libc.UINT)
_mark = libc.function("fanotify_mark", libc.INT, libc.UINT, libc.U64, libc.INT, libc.STRING)
_to_handle = libc.function("name_to_handle_at", libc.INT, libc.STRING, libc.POINTER, libc.POINTER, libc.INT)


class Fanotify:
    name = "fanotify"
    limit_sysctl = "fs.fanotify.max_user_marks"
    reports_own_opens = False

    def __init__(self, *, hear_own: bool = False, tag: int = 0) -> None:
        """`tag` is the first byte of each key, and so tells one queue's keys from another's."""
        self._tag = bytes([tag])
        self._ours = -1 if hear_own else os.getpid()
        self.fd = _init(_CLOEXEC_NONBLOCK | _REPORT_DFID_NAME, os.O_RDONLY)
        self._abandoned = 0
        self._backlog = Backlog(self.fd)

    @property
    def has_a_backlog(self) -> bool:
        return self._backlog.is_draining

    def watch(self, located: int) -> Key:
        key = self._key(located)
        _mark(self.fd, _MARK_ADD, _MASK, located, b".")
        return key

    def _key(self, located: int) -> bytes:
        handle, mount_id = _Handle(), _MountId()
        struct.pack_into("I", handle, 0, _MAX_HANDLE)
        try:
            _to_handle(located, b"", handle, mount_id, _AT_EMPTY_PATH | _AT_HANDLE_FID)
        except OSError as error:  # before Linux 6.5, which is also before fanotify worked on overlayfs
            if error.errno != errno.EINVAL:
                raise
            _to_handle(located, b"", handle, mount_id, _AT_EMPTY_PATH)
        (length,) = struct.unpack_from("I", handle)
        return self._tag + statfs.of(located).id + handle.raw[: 8 + length]

    def is_watching(self, located: int, key: Key) -> bool:
        # A remount keeps handles but loses marks. Removing a bit that we never set tests for the mark.
        try:
            _mark(self.fd, _MARK_REMOVE, _ACCESS, located, b".")
        except OSError as error:
            if error.errno == errno.ENOENT:
                return False
            raise
        return self._key(located) == key

    def unwatch(self, key: Key, located: int | None = None) -> None:
        # A mark is removed by path, which a directory that has left no longer has. It ends by itself
        # when the directory is deleted.
        if located is None:
            self._abandoned += 1
        else:
            _mark(self.fd, _MARK_REMOVE, _MASK, located, b".")

    def silence(self, path: str, silent: bool) -> None:
        """Stop reporting the opens of one file, or report them again."""
        hangs.check(path)
        how = _MARK_ADD | _IGNORED_AFTER_WRITES if silent else _MARK_REMOVE
        _mark(self.fd, how | _IGNORED_MASK | _DONT_FOLLOW, OPEN, _AT_FDCWD, os.fsencode(path))

    def drop_stale_watches(self, wanted: int) -> bool:
        tolerated = max(_STALE_TOLERATED, wanted // 2)
        if self._abandoned < tolerated:
            return False
        self._abandoned = 0
        with open(f"/proc/self/fdinfo/{self.fd}", "rb") as marks:
            if sum(line.startswith(b"fanotify ino") for line in marks) - wanted < tolerated:
                return False
        _mark(self.fd, _MARK_FLUSH, 0, -1, None)
        return True

    def gather(self) -> None:
        self._backlog.gather()

    def close(self) -> None:
        self._backlog.close()

    def read(self) -> Events:
        data, events, tag = self._backlog.take(), Events(), self._tag
        end, at, ours, unpack = len(data), 0, self._ours, _EVENT.unpack_from
        data += bytes(_EVENT.size)  # an overflow event has metadata only
        while at < end:
            length, mask, pid, handle_length = unpack(data, at)
            if mask & source.OVERFLOW:
                events.overflowed = True
            elif mask & ENTRY_CHANGED or not (mask & IS_DIRECTORY or pid == ours):
                name_at = at + _HANDLE_AT + handle_length
                name = data[name_at : data.index(0, name_at)].decode(ENCODING, "surrogateescape")
                entry = (tag + data[at + _KEY_AT : name_at], name)
                if mask & IS_DIRECTORY:
                    events.directories.append(entry)
                else:
                    if mask & OPEN:
                        events.others_opens.append(entry)
                    if mask & FILE_CHANGED:
                        events.files.append(entry)
                    if mask & source.CREATE:
                        events.created.append(entry)
            elif pid != ours:
                events.others_opens.append((tag + data[at + _KEY_AT : at + _HANDLE_AT + handle_length], ""))
            at += length
        return events
