"""What makes a directory a project."""

import contextlib
import os
from collections.abc import Collection

from fsserverd.base import paths
from fsserverd.base.projects import project_among
from fsserverd.config import home
from fsserverd.linux import files, hangs

_REPOSITORIES = frozenset({".git", ".hg", ".svn", ".jj"})
MARKERS = _REPOSITORIES | frozenset({
    *(".venv", "node_modules"),
    *("pyproject.toml", "setup.py", "package.json", "deno.json", "Cargo.toml", "go.mod", "Gemfile"),
    *("pom.xml", "build.gradle", "build.gradle.kts", "build.sbt", "deps.edn", "composer.json", "mix.exs"),
    *("stack.yaml", "cabal.project", "dune-project", "build.zig", "Package.swift", "pubspec.yaml"),
    *("Project.toml", "MODULE.bazel", "flake.nix"),
})  # fmt: skip
"""Not a Makefile or CMakeLists.txt, which a project may have in every directory."""
SET_NAME = ".fsserverd-warm.json"
"""The saved set that a project carries."""


def is_marked(directory: str, markers: Collection[str] = MARKERS) -> bool:
    """Nothing is opened, so no watcher notices."""

    def look() -> bool:
        with files.locate(directory) as at:
            return any(os.access(name, os.F_OK, dir_fd=at, follow_symlinks=False) for name in markers)

    with contextlib.suppress(OSError):
        return hangs.guarded([directory], look)
    return False


def home_is_a_checkout(directory: str) -> bool:
    """A repository of dotfiles does not make it one, and nor does a stray `package.json` on a desktop."""
    return is_marked(directory, MARKERS - _REPOSITORIES) and not is_marked(directory, home.OF_A_DESKTOP)


def may_be_a_project(directory: str) -> bool:
    return directory != home.directory() or home_is_a_checkout(directory)


def is_one_project(directory: str) -> bool:
    """Of what `project_of` gives. `/`, and a home that is no checkout, hold all of a person's projects."""
    return directory != "/" and may_be_a_project(directory)


def is_a_project(directory: str) -> bool:
    return is_marked(directory) and may_be_a_project(directory)


def project_of(directory: str, root: str) -> str:
    """Of the directories with a marker, at or above this one and within the root. With none, this one."""
    above = (each for each in paths.ancestors(directory) if paths.within(each, root))
    return project_among(filter(is_a_project, above)) or directory
