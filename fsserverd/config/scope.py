"""Which paths are the daemon's business: under a root, and not excluded."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from fsserverd.base import paths
from fsserverd.config import excludes, home
from fsserverd.config.gitignore import Patterns
from fsserverd.config.home_scope import HomeScope
from fsserverd.linux import hangs, mounts

SECRETS = frozenset({
    *(".ssh", ".gnupg", ".password-store", ".pki", ".local/share/keyrings", ".local/share/kwalletd"),
    *(".aws", ".azure", ".kube", ".docker", ".config/gcloud", ".config/gh", ".config/rclone"),
    *(".netrc", ".pgpass", ".pypirc", ".git-credentials", ".vault-token"),
    *(".cargo/credentials", ".cargo/credentials.toml"),
})  # fmt: skip
"""Left out wherever they are below a root. `docs/settings.md` lists them."""
_SECRET = re.compile(f"/(?:{'|'.join(map(re.escape, sorted(SECRETS)))})(?![^/])")


def _real_roots(roots: Iterable[str | Path]) -> list[str]:
    return list(dict.fromkeys(hangs.real_path(os.fspath(root)) for root in roots))


def _has_a_secret(path: str, root: str) -> bool:
    return bool(_SECRET.search(path)) and any(secret.end() > len(root) for secret in _SECRET.finditer(path))


class Scope:
    def __init__(self, roots: Iterable[str | Path], exclude: Sequence[str], state_dir: str | Path) -> None:
        hangs.follow(mounts.read())
        self._named = list(roots)
        self.roots = _real_roots(self._named)
        self.top = os.path.commonpath(self.roots) if self.roots else "/"
        """The roots' common ancestor, where servers start."""
        self._has_patterns = bool(exclude)
        self._patterns = Patterns(excludes.as_patterns(exclude))
        self._state_dir = os.path.realpath(state_dir)
        self.home = home.directory()
        self._holds_the_home = any(paths.within(self.home, root) for root in self.roots)
        self._in_the_home = HomeScope(self.home, self.roots)
        self._remote: list[str] = []
        self.outer_roots: list[str] = []
        """The roots that watching another root does not already cover, shortest first."""
        for root in sorted(self.roots, key=len):
            if not self.allows(root, is_directory=True):
                self.outer_roots.append(root)
        self.mounted: dict[str, mounts.Mount] = {}
        """Each root's file system, and each mount below a root that no pattern excludes."""
        self.follow_mounts()
        self.admit(self.home)

    def is_hidden(self, directory: str) -> bool:
        """Whether it is left out only for being under a hidden name at the top of the home directory."""
        is_below = self._holds_the_home and directory.startswith(paths.join(self.home, "."))
        return is_below and not self.root_of(directory)

    def admit(self, directory: str) -> str:
        """A command runs there, or a marker has appeared. Returns any project that this brings into scope."""
        if directory == self.home and self._holds_the_home:
            return self.home if self._in_the_home.look_for_a_checkout() else ""
        project = self._in_the_home.hidden_project_around(directory) if self.is_hidden(directory) else ""
        if not (project and self.allows_below(self.root_of(self.home) or "/", project, is_directory=True)):
            return ""
        self._in_the_home.admit(project)
        return project

    def may_be_a_project(self, directory: str) -> bool:
        return directory != self.home or self._in_the_home.is_a_checkout

    def records(self, directory: str) -> bool:
        """Whether what happens in a watched directory counts. Some are watched only for projects below."""
        return not self._holds_the_home or (
            self.root_of(directory) is not None and not self._in_the_home.holds_only_documents(directory)
        )

    def follow_mounts(self) -> None:
        """Call this when the mount table has changed."""
        hangs.follow(everything := mounts.read())
        table = mounts.under(everything, self.outer_roots)
        self._remote = [point for point, mount in everything.items() if mounts.is_remote(mount.kind)]
        self.mounted = {
            point: mount
            for point, mount in table.items()
            if point in self.outer_roots or self._is_reached(point)
        }

    def _is_reached(self, point: str) -> bool:
        root = self.root_of(point)
        return bool(
            root
            and self.allows(paths.parent(point), is_directory=True)
            and not self._matches(point, root, True)
        )

    def has_moved(self) -> bool:
        """Whether a root that is a symlink leads elsewhere now."""
        return _real_roots(self._named) != self.roots and not hangs.hung()

    def excludes(self, path: str, *, is_directory: bool) -> bool:
        """Whether to leave out an entry of a directory that is itself in scope."""
        if path == self._state_dir:
            return True
        if (root := self.root_of(path)) is None or root == path:
            return root is None and not (is_directory and self._in_the_home.is_on_the_way(path))
        return _has_a_secret(path, root) or self.is_far(path) or self._matches(path, root, is_directory)

    def files_among(self, found: list[tuple[str, str]]) -> list[tuple[str, str]]:
        """Those that are not excluded, of names in directories that are in scope. An empty name passes."""
        if self._holds_the_home:
            recorded = set(filter(self.records, {directory for directory, _ in found}))
            found = [each for each in found if each[0] in recorded]
        if not self._has_patterns:
            if self._holds_the_home:
                found = [each for each in found if each[0] != self.home or not each[1].startswith(".")]
            return [each for each in found if each[1] not in SECRETS]
        return [
            each for each in found if not (each[1] and self.excludes(paths.join(*each), is_directory=False))
        ]

    def allows(self, path: str, *, is_directory: bool = False) -> bool:
        """Whether a path is under a root, with nothing on the way to it excluded."""
        root = self.root_of(path)
        return (
            root is not None
            and self.allows_below(root, path, is_directory=is_directory)
            and not (
                self._holds_the_home
                and self._in_the_home.holds_only_documents(path if is_directory else paths.parent(path))
            )
        )

    def is_a_place_of_work(self, directory: str) -> bool:
        """Every program of a desktop starts in the home directory, so being there says nothing."""
        return self.may_be_a_project(directory) and self.allows(directory, is_directory=True)

    def allows_below(self, top: str, path: str, *, is_directory: bool) -> bool:
        """Whether nothing is left alone on the way to a path from `top`, which is a root or a toolchain."""
        return not (self.is_far(path) or self.keeps_private(top, path, is_directory=is_directory))

    def keeps_private(self, top: str, path: str, *, is_directory: bool) -> bool:
        """Whether it is a secret or is excluded. Naming a root outranks whatever holds at or above that."""
        if paths.within(path, self._state_dir) or _has_a_secret(path, root := self.root_of(path) or "/"):
            return True
        while self._has_patterns and len(path) > len(root):
            if self._matches(path, top, is_directory):
                return True
            path, is_directory = paths.parent(path), True
        return False

    def is_plain(self, path: str) -> bool:
        """Whether it is sure to be allowed, if its directory is."""
        return not (self._has_patterns or _SECRET.search(path))

    def may_name(self, path: str) -> bool:
        """Whether a file may appear in a command's name."""
        return (
            self.allows(path)
            if self.root_of(path)
            else not self.keeps_private(path, path, is_directory=False)
        )

    def is_far(self, path: str) -> bool:
        """Whether it is on a network file system that is not named as a root."""
        return any(paths.within(path, point) and not self._is_named(path, point) for point in self._remote)

    def _is_named(self, path: str, point: str) -> bool:
        """Whether a path on a mount is under a root on that mount, or on the way to one."""
        inside = (root for root in self.roots if paths.within(root, point))
        return any(paths.within(path, root) or paths.within(root, path) for root in inside)

    def _matches(self, path: str, root: str, is_directory: bool) -> bool:
        return self._has_patterns and self._patterns.exclude(
            path[len(root) :].lstrip("/"), is_directory=is_directory, whole_path=path
        )

    def root_of(self, path: str) -> str | None:
        """A root that holds the home directory leaves out the parts of it that are not for projects."""
        root = next((root for root in reversed(self.outer_roots) if paths.within(path, root)), None)
        if (
            self._holds_the_home
            and root
            and len(root) <= len(self.home)
            and self._in_the_home.leaves_out(path)
        ):
            return None
        return root
