"""What makes a directory a project."""

import contextlib
import os

from fsserverd.base import paths
from fsserverd.base.projects import project_among
from fsserverd.config import home
from fsserverd.linux import files, hangs

MARKERS = frozenset({
    *(".git", ".hg", ".svn", ".jj", ".venv", "node_modules"),
    *("pyproject.toml", "setup.py", "package.json", "deno.json", "Cargo.toml", "go.mod", "Gemfile"),
    *("pom.xml", "build.gradle", "build.gradle.kts", "build.sbt", "deps.edn", "composer.json", "mix.exs"),
    *("stack.yaml", "cabal.project", "dune-project", "build.zig", "Package.swift", "pubspec.yaml"),
    *("Project.toml", "MODULE.bazel", "flake.nix"),
})  # fmt: skip
"""Not a Makefile or CMakeLists.txt, which a project may have in every directory."""


def is_marked(directory: str) -> bool:
    """Nothing is opened, so no watcher notices."""

    def look() -> bool:
        with files.locate(directory) as at:
            return any(os.access(name, os.F_OK, dir_fd=at, follow_symlinks=False) for name in MARKERS)

    with contextlib.suppress(OSError):
        return hangs.guarded([directory], look)
    return False


def project_of(directory: str, root: str) -> str:
    """Of the directories with a marker, at or above this one and within the root. With none, this one.

    The home directory does not count: a repository of dotfiles does not make everything one project.
    """
    own = home.directory()
    above = (each for each in paths.ancestors(directory) if paths.within(each, root) and each != own)
    return project_among(filter(is_marked, above)) or directory
