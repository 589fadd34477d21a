"""Which of the marked directories above a path is its project."""

import re
from collections.abc import Iterable

from fsserverd.base import paths

MAX_ANSWERS = 4096
_DEPENDENCIES = re.compile(r"/(?:node_modules|site-packages|dist-packages|vendor|\.venv|venv)(?![^/])")


def is_a_dependency(path: str, project: str = "/") -> bool:
    """Whether it lies outside the project, or in one of its directories of installed packages.

    >>> [is_a_dependency(path, "/app") for path in ("/usr/a", "/app/.venv/a", "/app/src/a")]
    [True, True, False]
    """
    return not paths.within(path, project) or bool(_DEPENDENCIES.search(path, len(project.rstrip("/"))))


def project_among(marked: Iterable[str]) -> str:
    """The nearest that is not among the dependencies of one above it. They are given nearest first.

    >>> project_among(["/app/node_modules/a/node_modules/b", "/app/node_modules/a", "/app", "/"])
    '/app'
    >>> project_among(["/repo/packages/web", "/repo"]), project_among(["/vendor/app"]), project_among([])
    ('/repo/packages/web', '/vendor/app', '')
    """
    found = ""
    for directory in marked:
        if not found or _DEPENDENCIES.search(found, len(directory.rstrip("/"))):
            found = directory
        if not _DEPENDENCIES.search(found):
            break
    return found


class Projects:
    """Which project holds a directory, given those that have a marker, such as `.git`."""

    def __init__(self, top: str, marked: Iterable[str] = ()) -> None:
        """`top` is the roots' common ancestor."""
        self._top = top
        self._marked: set[str] = set()
        self._above_marked: set[str] = set()
        self._answers: dict[str, str] = {}
        self.mark(filter(None, marked))

    def mark(self, directories: Iterable[str]) -> None:
        for directory in directories:
            above = filter(self._marked.__contains__, paths.ancestors(directory))
            if directory not in self._marked and project_among([directory, *above]) == directory:
                self._marked.add(directory)
                self._above_marked.update(paths.ancestors(directory))
                self._answers.clear()

    def unmark(self, directories: Iterable[str]) -> None:
        """They have gone, with all that was in them."""
        inside = tuple(paths.join(directory, "") for directory in directories)
        if inside and (gone := {each for each in self._marked if f"{each}/".startswith(inside)}):
            self._marked -= gone
            self._above_marked = {above for each in self._marked for above in paths.ancestors(each)}
            self._answers.clear()

    def renamed(self, old: str, new: str) -> None:
        moved = sorted(paths.renamed(each, old, new) for each in self._marked if paths.within(each, old))
        self.unmark([old, new])
        self.mark(moved)

    def holding(self, directory: str) -> str:
        """Empty if no marker is at or above it."""
        if (found := self._answers.get(directory)) is None:
            if len(self._answers) > MAX_ANSWERS:
                self._answers.clear()
            marked = filter(self._marked.__contains__, paths.ancestors(directory))
            found = self._answers[directory] = project_among(marked)
        return found

    def around(self, directory: str) -> str:
        """Its project. With none, the widest branch around it that holds no project either."""
        if project := self.holding(directory):
            return project
        below_the_top = (each for each in paths.ancestors(directory) if len(each) > len(self._top))
        return min(
            (each for each in below_the_top if each not in self._above_marked), key=len, default=directory
        )
