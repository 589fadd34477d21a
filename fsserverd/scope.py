"""Which paths are the daemon's business: under a root, and not excluded."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from fsserverd import paths
from fsserverd.gitignore import Patterns


def real_roots(roots: Iterable[str | Path]) -> list[str]:
    return list(dict.fromkeys(os.path.realpath(root) for root in roots))


class Scope:
    def __init__(self, roots: Iterable[str | Path], exclude: Sequence[str], state_dir: str | Path) -> None:
        self.roots = real_roots(roots)
        self.top = os.path.commonpath(self.roots)
        """The roots' common ancestor, where servers start."""
        self.has_patterns = bool(exclude)
        self._patterns = Patterns(exclude)
        self._state_dir = os.path.realpath(state_dir)
        self.outer_roots: list[str] = []
        """The roots that watching another root does not already cover, shortest first."""
        for root in sorted(self.roots, key=len):
            if not self.allows(root, is_directory=True):
                self.outer_roots.append(root)

    def excludes(self, path: str, *, is_directory: bool) -> bool:
        """Whether to leave out an entry of a directory that is itself in scope."""
        if path == self._state_dir:
            return True
        if not self.has_patterns or (root := self._root_of(path)) in (None, path):
            return False
        return self._patterns.exclude(path[len(root or "") :].lstrip("/"), is_directory=is_directory)

    def allows(self, path: str, *, is_directory: bool = False) -> bool:
        """Whether a path is under a root, with nothing on the way to it excluded."""
        root = self._root_of(path)
        if root is None or paths.within(path, self._state_dir):
            return False
        while self.has_patterns and path != root:
            if self.excludes(path, is_directory=is_directory):
                return False
            path, is_directory = paths.parent(path), True
        return True

    def _root_of(self, path: str) -> str | None:
        return next((root for root in reversed(self.outer_roots) if paths.within(path, root)), None)
