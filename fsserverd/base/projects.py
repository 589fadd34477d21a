"""Which of the marked directories above a path is its project."""

import re
from collections.abc import Iterable

from fsserverd.base import paths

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
