"""Parts of a file."""

import functools
import itertools
import mmap
from collections.abc import Iterable, Iterator, Sequence

PAGE = mmap.PAGESIZE
READAHEAD = 128 << 10
"""The usual size of a device's readahead window."""

Ranges = tuple[tuple[int, int], ...]
"""Offsets and lengths, in whole pages, in order and apart."""


def whole_pages(size: int) -> int:
    return -(-size // PAGE) * PAGE


def first(size: int) -> Ranges:
    """The first `size` bytes."""
    return _first_pages(whole_pages(size)) if size else ()


@functools.lru_cache(maxsize=256)
def _first_pages(length: int) -> Ranges:
    """Most files have one of a few lengths, and a large command's share the objects."""
    return ((0, length),)


def below(ranges: Ranges, size: int) -> Ranges:
    """The part that lies in a file of this size."""
    end = whole_pages(size)
    return tuple((offset, min(length, end - offset)) for offset, length in ranges if offset < end)


def total(ranges: Ranges) -> int:
    return sum(length for _, length in ranges)


def pieces(ranges: Ranges, size: int) -> Iterator[Ranges]:
    """The same bytes, `size` at a time.

    >>> list(pieces(((0, 3), (5, 2)), 4))
    [((0, 3), (5, 1)), ((6, 1),)]
    """
    piece: list[tuple[int, int]] = []
    room = size
    for offset, length in ranges:
        while length:
            taken = min(length, room)
            piece.append((offset, taken))
            offset, length, room = offset + taken, length - taken, room - taken
            if not room:
                yield tuple(piece)
                piece, room = [], size
    if piece:
        yield tuple(piece)


def cut(ranges: Ranges, most: int) -> Ranges:
    """As many whole pages from the start as `most` bytes hold."""
    return next(pieces(ranges, most - most % PAGE), ()) if most >= PAGE else ()


def is_size(value: object) -> bool:
    return type(value) is int and 0 <= value < 1 << 60


def is_span(value: object) -> bool:
    """Whether a value from JSON is an offset and a length."""
    return isinstance(value, list) and len(value) == 2 and all(map(is_size, value))


def covering(spans: Iterable[Sequence[int]]) -> Ranges:
    """The pages that any offsets and lengths touch. Another machine's pages may be of another size."""
    return joined((at - at % PAGE, whole_pages(at % PAGE + length)) for at, length in spans if length)


def joined(ranges: Iterable[tuple[int, int]], gap: int = 0) -> Ranges:
    """The union, with gaps of up to `gap` bytes filled in.

    >>> joined([(6, 1), (0, 2), (1, 3)]), joined([(0, 4), (6, 1)], gap=2)
    (((0, 4), (6, 1)), ((0, 7),))
    """
    spans: list[list[int]] = []
    for offset, length in sorted(ranges):
        if spans and offset <= spans[-1][1] + gap:
            spans[-1][1] = max(spans[-1][1], offset + length)
        else:
            spans.append([offset, offset + length])
    return tuple((start, end - start) for start, end in spans)


def without(ranges: Ranges, others: Ranges) -> Ranges:
    """
    >>> without(((0, 4), (6, 3)), ((1, 1), (3, 4)))
    ((0, 1), (2, 1), (7, 2))
    """
    steps = [(at, step) for start, length in ranges for at, step in ((start, 1), (start + length, -1))]
    steps += [(at, step) for start, length in others for at, step in ((start, -1), (start + length, 1))]
    left, level = [], 0
    for (at, step), (then, _) in itertools.pairwise(sorted(steps)):
        level += step
        if level > 0 and then > at:
            left.append((at, then - at))
    return tuple(left)
