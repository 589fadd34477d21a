"""A set of directories or files that stands for everything at or below them, and that follows renames."""

from collections.abc import Iterable, Iterator

from fsserverd.base import paths

_Node = dict[str, "_Node"]
_IS_A_MEMBER = ""
"""No name is empty."""


def _names(path: str) -> list[str]:
    return list(filter(None, path.split("/")))


class PathSet:
    """A trie, so that each method takes time by the length of its paths, however many members there are.

    >>> found = PathSet(["/a/b", "/a/c/d"])
    >>> found.rename("/a", "/x")
    >>> found.outermost_over("/x/b/file"), found.outermost_over("/a/b"), sorted(found)
    ('/x/b', None, ['/x/b', '/x/c/d'])
    """

    def __init__(self, members: Iterable[str] = ()) -> None:
        self._top: _Node = {}
        for path in members:
            self.add(path)

    def add(self, path: str) -> None:
        self._make(path)[_IS_A_MEMBER] = {}

    def outermost_over(self, path: str) -> str | None:
        """The member that is this path or lies above it."""
        node, names = self._top, _names(path)
        for depth, name in enumerate([*names, _IS_A_MEMBER]):
            if _IS_A_MEMBER in node:
                return "/" + "/".join(names[:depth])
            if name not in node:
                break
            node = node[name]
        return None

    def covers(self, path: str) -> bool:
        return self.outermost_over(path) is not None

    def rename(self, old: str, new: str) -> None:
        """Members at or below `old` move. Those that were at or below `new` have been replaced, and go."""
        moved, _ = self._take(old), self._take(new)
        if moved:
            self._make(new).update(moved)

    def __iter__(self) -> Iterator[str]:
        """The members that lie below no other."""
        waiting = [("/", self._top)]
        while waiting:
            path, node = waiting.pop()
            if _IS_A_MEMBER in node:
                yield path
            else:
                waiting += [(paths.join(path, name), below) for name, below in node.items()]

    def _make(self, path: str) -> _Node:
        node = self._top
        for name in _names(path):
            node = node.setdefault(name, {})
        return node

    def _take(self, path: str) -> _Node:
        node, (directory, last) = self._top, paths.split(path)
        for name in _names(directory):
            node = node.get(name, {})
        return node.pop(last, {}) if last else {}
