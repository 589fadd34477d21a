"""What the kernel opens by itself to run a program, which no trace of system calls shows."""

import contextlib
import os
import struct

_PT_INTERP, _HEADERS = 3, 4096


def interpreter_of(fd: int) -> str | None:
    """A script's interpreter, or an ELF program's dynamic linker."""
    start = os.pread(fd, _HEADERS, 0)
    if start.startswith(b"#!"):
        return next(map(os.fsdecode, start[2:].partition(b"\n")[0].split()), None)
    with contextlib.suppress(struct.error, OverflowError):
        if start.startswith(b"\x7fELF"):
            order = "<" if start[5:6] == b"\x01" else ">"
            header, entry = ("32xQ14xHH", "I4xQ16xQ") if start[4:5] == b"\x02" else ("28xI10xHH", "II8xI")
            table, size, count = struct.unpack_from(order + header, start)
            for number in range(count):
                kind, offset, length = struct.unpack_from(order + entry, start, table + number * size)
                if kind == _PT_INTERP:
                    return os.fsdecode(os.pread(fd, min(length, _HEADERS), offset).partition(b"\0")[0])
    return None
