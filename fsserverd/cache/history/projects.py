"""Which project holds a file. The watcher says which directories have a marker, such as `.git`.

It is the outermost that counts, since every package in `node_modules` has a marker too.
"""

from collections.abc import Iterable

from fsserverd.base import paths
from fsserverd.cache.policy import POLICY


class Projects:
    def __init__(self, top: str, marked: Iterable[str] = ()) -> None:
        """`top` is the roots' common ancestor."""
        self._top = top
        self._marked: set[str] = set()
        self._answers: dict[str, str] = {}
        self.mark(marked)

    def mark(self, directories: Iterable[str]) -> None:
        for directory in directories:
            if not self.holding(directory):
                self._marked.add(directory)
                self._answers.clear()

    def unmark(self, directories: Iterable[str]) -> None:
        """They have gone, with all that was in them."""
        inside = tuple(paths.join(directory, "") for directory in directories)
        self._marked = {each for each in self._marked if not f"{each}/".startswith(inside)}
        self._answers.clear()

    def holding(self, directory: str) -> str:
        """Empty if no marker is at or above it."""
        if (found := self._answers.get(directory)) is None:
            if len(self._answers) > POLICY.table:
                self._answers.clear()
            marked = self._marked.intersection(paths.ancestors(directory)) if self._marked else ()
            found = self._answers[directory] = min(marked, key=len, default="")
        return found

    def around(self, directory: str) -> str:
        """Its project. With none, its whole branch of the tree, since nothing says where work ends."""
        if project := self.holding(directory):
            return project
        below = directory[len(self._top) :].lstrip("/")
        return paths.join(self._top, below.partition("/")[0]) if below else self._top
