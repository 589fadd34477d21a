"""What a root that holds the home directory takes in of it. A home has much besides projects.

- What is hidden at its top is left out, and so are mail, media and cloud folders. But a hidden project is
  *admitted* once a command runs in it. The directories on the way to it are watched, and not recorded.
- `Documents` and `Desktop` are watched, so that projects are found there, and only those are recorded.
- Where the home is itself a checkout, as in many images, its hidden markers such as `.venv` are admitted.
"""

import itertools
import math
import time
from collections.abc import Sequence

from fsserverd.base import paths
from fsserverd.config import home, projects

MAX_ADMITTED, MAX_ANSWERS = 256, 4096
ASK_AGAIN_AFTER = 1.0
"""Seconds for which a directory is believed to have a marker, or to have none."""


class HomeScope:
    """For any thread."""

    def __init__(self, directory: str, roots: Sequence[str]) -> None:
        self._home = directory
        self._left_out, self._documents = home.not_for_projects(directory), home.documents(directory)
        self._named = tuple(paths.join(root, "") for root in roots if self._documents.match(root))
        self._admitted: tuple[str, ...] = ()
        """Each ends in a slash."""
        self._answers: dict[str, tuple[bool, float]] = {}
        self.is_a_checkout = False

    def look_for_a_checkout(self) -> bool:
        """True if the home has just turned out to be one."""
        if self.is_a_checkout or not projects.home_is_a_checkout(self._home):
            return False
        self.is_a_checkout = True
        for name in projects.MARKERS:
            self.admit(paths.join(self._home, name))
        return True

    def admit(self, project: str) -> None:
        self._admitted = (*self._admitted, paths.join(project, ""))[-MAX_ADMITTED:]

    def hidden_project_around(self, directory: str) -> str:
        """The outermost, since a workspace's packages share its dependencies. Empty if there is none.

        A tool's own directory may have a marker too, so that counts only if nothing in it has.
        """
        if home.private(self._home).match(directory):
            return ""
        marked = list(filter(self._is_marked, self._below_the_home(directory)))
        inner = [each for each in marked if paths.parent(each) != self._home]
        return (inner or marked or [""])[-1]

    def leaves_out(self, path: str) -> bool:
        return bool(self._left_out.match(path)) and not f"{path}/".startswith(self._admitted)

    def is_on_the_way(self, directory: str) -> bool:
        """To a project that has been admitted."""
        return any(paths.within(each, directory) for each in self._admitted)

    def holds_only_documents(self, directory: str) -> bool:
        return (
            bool(self._documents.match(directory))
            and not f"{directory}/".startswith(self._named)
            and not any(map(self._is_marked, self._below_the_home(directory)))
        )

    def _below_the_home(self, directory: str) -> list[str]:
        return list(itertools.takewhile(lambda each: each != self._home, paths.ancestors(directory)))

    def _is_marked(self, directory: str) -> bool:
        answer, at = self._answers.get(directory, (False, -math.inf))
        if (now := time.monotonic()) > at + ASK_AGAIN_AFTER:
            if len(self._answers) > MAX_ANSWERS:
                self._answers = {}
            self._answers[directory] = (answer := projects.is_marked(directory)), now
        return answer
