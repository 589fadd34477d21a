"""Arithmetic on absolute, normalised paths. Nothing here touches the disk.

A path is a `str` from `os.fsdecode`, so bytes that are not UTF-8 survive as lone surrogates.
"""

import re
from collections.abc import Iterator

Identity = tuple[int, int]
"""A device and an inode: what a file is, whatever its path."""

_KIND = re.compile(r"(?<=.)\.([^.]*[^.\d][^.]*)(?:\.\d+)*$")


def parent(path: str) -> str:
    return path.rpartition("/")[0] or "/"


def join(directory: str, name: str) -> str:
    return f"{directory}/{name}" if directory != "/" else f"/{name}"


def is_listing(entry: str) -> bool:
    """A directory that was listed stands among files as its path and a slash."""
    return entry[-1] == "/"


def within(path: str, top: str) -> bool:
    """Whether `path` is `top` or lies below it."""
    return path.startswith(top) and (len(path) == len(top) or path[len(top)] == "/" or top == "/")


def renamed(path: str, old: str, new: str) -> str:
    """Where `path` is once `old` has been renamed to `new`."""
    return new + path[len(old) :] if within(path, old) else path


def split(path: str) -> tuple[str, str]:
    directory, _, name = path.rpartition("/")
    return directory or "/", name


def common(a: str, b: str) -> str:
    """The deepest path that both are within."""
    while not within(b, a):
        a = parent(a)
    return a


def relative(path: str, root: str) -> str:
    """For people. A path outside the root stays whole."""
    return path if root == "/" or not within(path, root) else path[len(root) + 1 :] or "."


def ancestors(path: str) -> Iterator[str]:
    """The path itself, then each directory above it."""
    yield path
    while path != "/":
        path = parent(path)
        yield path


def kind_of(name: str) -> str:
    """
    >>> kind_of("a.cpython-311.pyc"), kind_of("libz.so.1.3"), kind_of("Makefile"), kind_of(".env")
    ('pyc', 'so', '', '')
    """
    match = _KIND.search(name)
    return match[1] if match else ""
