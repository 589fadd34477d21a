"""File names and sizes as people read and type them."""

import codecs
import re
import time

from fsserverd.errors import BadValueError

_UNITS = "KMGT"


def printable(text: str) -> str:
    r"""Spell out whatever a terminal could act on, and bytes that are not UTF-8.

    >>> print(printable("café\n\x1b[2J\udcff"))
    café\n\x1b[2J\xff
    """
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else _escape(char) for char in text)


def _escape(char: str) -> str:
    if "\udc80" <= char <= "\udcff":
        return f"\\x{ord(char) - 0xDC00:02x}"
    return char.encode("unicode_escape").decode()


def format_size(size: float | None) -> str:
    """
    >>> format_size(1536), format_size(256 << 20), format_size(None)
    ('1.5 KiB', '256 MiB', 'unknown')
    """
    if size is None:
        return "unknown"
    unit = "B"
    for prefix in _UNITS:
        if size < 1024:
            break
        size, unit = size / 1024, f"{prefix}iB"
    return f"{size:.1f}".removesuffix(".0") + f" {unit}"


def parse_size(text: str) -> int:
    """Bytes in a size. `M` and `MiB` are powers of 1,024, as in systemd; `MB` is a power of 1,000.

    >>> parse_size("512M"), parse_size("1 GiB"), parse_size("1.5kB")
    (536870912, 1073741824, 1500)
    """
    match = re.fullmatch(r"(\d{1,20}(?:\.\d+)?)\s*(?:([KMGT])(I?B?)|B)?", text.strip().upper())
    if not match:
        raise BadValueError("is not a size", "write one such as 512M or 1 GiB")
    number, prefix, suffix = match.groups()
    base: int = 1000 if suffix == "B" else 1024
    return int(float(number) * base ** (_UNITS.index(prefix) + 1 if prefix else 0))


def format_share(share: float | None) -> str:
    return "unknown" if share is None else f"{share:.0%}"


def format_date(date: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M", time.localtime(date))


def format_seconds(seconds: float) -> str:
    """
    >>> format_seconds(0.004), format_seconds(2.345), format_seconds(42.4), format_seconds(200)
    ('4 ms', '2.3 s', '42 s', '3 min 20 s')
    """
    if seconds < 0.1:
        return f"{1000 * seconds:.0f} ms"
    if seconds < 10:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes:,} min {rest} s" if minutes else f"{rest} s"


def encoding_of(head: bytes) -> str:
    """The codec for a file that starts with `head`, going by its byte-order mark."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, UTF-16 shows as a NUL in every other byte of mostly Latin text.
    even, odd = head[0:64:2], head[1:64:2]
    if len(odd) >= 2 and (0 in even) != (0 in odd) and max(even.count(0), odd.count(0)) > 0.7 * len(odd):
        return "utf-16-be" if 0 in even else "utf-16-le"
    return "utf-8-sig"


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "file"), counted(1200, "query")
    ('1 file', '1,200 queries')
    """
    plural = f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def why_unparsed(error: ValueError | RecursionError) -> str:
    """A parser's complaint. Where the input only ran into one of Python's own limits, in plain words."""
    if isinstance(error, RecursionError):
        return "it is nested too deeply"
    return "a number has thousands of digits" if "int_max_str_digits" in str(error) else str(error)


def format_stretch(seconds: int) -> str:
    """
    >>> [format_stretch(each) for each in (5, 120, 10800, 86400)]
    ['5 seconds', '2 minutes', '3 hours', '1 day']
    """
    units = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}
    return next(counted(seconds // size, unit) for unit, size in units.items() if seconds % size == 0)
