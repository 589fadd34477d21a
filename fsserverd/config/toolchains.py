"""Toolchains: the directories outside the roots that commands read from."""

import os
import stat
import threading
from collections.abc import Iterable, Sequence

from fsserverd.base import paths
from fsserverd.base.projects import is_a_dependency
from fsserverd.config import home, projects
from fsserverd.config.scope import Scope
from fsserverd.linux import files, hangs

AUTOMATIC, NONE = "auto", "none"

IN_THE_HOME = (
    *(".cache/pypoetry/virtualenvs", ".local/share/virtualenvs", ".virtualenvs", ".local/share/uv"),
    *(".pyenv", ".local/bin", ".local/lib", ".local/pipx", ".local/share/pipx"),
    *(".rustup", ".cargo/bin", ".cargo/registry", ".cargo/git", "go/bin", "go/pkg/mod", ".cache/go-build"),
    *(".nvm", ".volta", ".bun", ".deno", ".cache/deno", ".yarn/berry", ".local/share/fnm"),
    *(".m2/repository", ".gradle/caches", ".gradle/wrapper", ".ivy2", ".cache/coursier", ".sdkman"),
    *(".rbenv", ".rvm", ".local/share/gem", ".asdf", ".local/share/mise", ".nuget/packages", ".dotnet"),
    *(".ghcup", ".stack", ".cabal", ".opam", ".julia", ".pub-cache", ".cache/zig"),
)
"""Stores that are watched from the start if they exist. Any other is watched once a command is seen in it."""
OF_THE_SYSTEM = ("/usr", "/etc", "/bin", "/sbin", "/lib", "/lib64", "/opt")

_PARTS_OF_A_PREFIX = {"bin", "lib", "lib64", "libexec", "include", "share", "node_modules", "pyvenv.cfg"}
_SHARED = ("/", "/home", "/tmp", "/var", "/var/tmp", "/var/lib", "/var/cache", "/mnt", "/media", "/nix/store")
_SHARED_IN_THE_HOME = ("", "/.cache", "/.local", "/.local/share", "/.local/state")
"""What lies in these has nothing in common, so none of them is one toolchain."""
_NEVER = ("/proc", "/sys", "/dev", "/run", "/etc/ssh", "/etc/ssl/private")
MAX_FOUND = 256


class Toolchains:
    """For any thread."""

    def __init__(self, scope: Scope, setting: Sequence[str], found: Iterable[str] = ()) -> None:
        """`found` are those that commands have been seen to use. Only `look_around` reads the disk."""
        self._scope, self._home, self._lock = scope, scope.home, threading.Lock()
        self.is_automatic = bool(setting) and NONE not in setting
        self.named = tuple(hangs.real_path(each) for each in setting if each not in (AUTOMATIC, NONE))
        self.found = tuple(found) if self.is_automatic else ()
        usual = (*(paths.join(self._home, name) for name in IN_THE_HOME), *OF_THE_SYSTEM)
        self._usual = usual if self.is_automatic else ()
        self._shared = {*_SHARED, *(self._home + name for name in _SHARED_IN_THE_HOME)}
        self._private = home.private(self._home)
        self._publish()

    def look_around(self) -> None:
        """Leave out those that are not there, and follow any that is a link."""
        real = (hangs.real_path(each) for each in self._usual)
        usual = [each for each in real if files.is_directory(each)]
        gone = {each for each in self.found if not files.is_directory(each)} if not hangs.hung() else set()
        with self._lock:
            self._usual = tuple(
                each for each in usual if not any(paths.within(paths.parent(each), top) for top in usual)
            )
            self.found = tuple(each for each in self.found if each not in gone)
            self._publish()

    def follow_the_scope(self) -> None:
        """The roots have taken in a project."""
        with self._lock:
            self._publish()

    def holding(self, path: str) -> str:
        """The toolchain that a path lies in. Empty if there is none, as under the roots."""
        directory = paths.parent(path)
        if (found := self._answers.get(directory)) is None:
            answers, tops = self._answers, self._tops  # in this order, so that no old answer is kept
            above = () if self._scope.root_of(directory) else paths.ancestors(directory)
            found = next((each for each in above if each in tops), "")
            if len(answers) > 64 * MAX_FOUND:
                answers.clear()
            answers[directory] = found
        return found

    def is_a_store(self, directory: str) -> bool:
        """Whether it lies in one that is named or well known. Some are checkouts, and none is a project."""
        known = (*self.named, *(paths.join(self._home, name) for name in IN_THE_HOME))
        return any(paths.within(directory, each) for each in known)

    def allows(self, entry: str) -> bool:
        """A file, or a listing, which ends in a slash. What is left alone under a root is here too."""
        path = entry.removesuffix("/")
        return (
            bool(top := self.holding(entry))
            and not any(paths.within(path, each) for each in _NEVER if not paths.within(top, each))
            and self._scope.allows_below(top, path, is_directory=path != entry)
        )

    def allows_in_a_watched_directory(self, entry: str) -> bool:
        """As `allows`, and much quicker. A project that has been admitted is no longer the toolchain's."""
        return bool(self.holding(entry)) and (self._scope.is_plain(entry) or self.allows(entry))

    def notice(self, entry: str) -> str:
        """A command reads this file or listing. Returns the directory that is worth watching for that.

        That becomes a toolchain, unless it lies in one. It is empty if there is none.
        """
        if self._scope.root_of(paths.parent(entry)):
            return ""
        prefix = self.prefix_of(entry) if self.is_automatic else ""
        if top := self.holding(entry):
            return (prefix if len(prefix) > len(top) else paths.parent(entry)) if self.allows(entry) else ""
        if not (prefix and self._may_take_in(prefix, entry)):
            return ""
        self._add(self._cache_around(prefix) or prefix)
        return prefix

    def follow(self, link: str) -> str:
        """A link under a root, or in a toolchain. Returns a directory that has become worth watching.

        Where one package of a store links to another, as in pnpm's, the whole store becomes one toolchain.
        """
        if not ((target := _end_of(link)) and (found := files.status(target))):
            return ""
        if not stat.S_ISDIR(found.st_mode) and not is_a_dependency(link):
            return ""  # a package may be a link for each file, but any other file may be a person's data
        entry = paths.join(target, "") if stat.S_ISDIR(found.st_mode) else target
        if self.holding(entry) or not (prefix := self.notice(entry)):
            return ""
        store = paths.common(link, prefix)
        is_one_store = self.holding(link) in self.found and is_a_dependency(link) and is_a_dependency(target)
        if is_one_store and not self._is_shared(store) and self._may_take_in(store, paths.join(store, "")):
            self._add(store)
            return store
        return prefix

    def _may_take_in(self, top: str, entry: str) -> bool:
        if self._private.match(entry) or any(paths.within(entry, each) for each in _NEVER):
            return False
        return self._scope.allows_below(top, entry.removesuffix("/"), is_directory=entry[-1] == "/")

    def _is_shared(self, directory: str) -> bool:
        return any(paths.within(each, directory) for each in self._shared)

    def _cache_around(self, prefix: str) -> str:
        """An environment in a tool's cache may not last, and its files may be links to others there."""
        caches = paths.join(self._home, ".cache")
        return next((each for each in paths.ancestors(prefix) if paths.parent(each) == caches), "")

    def _add(self, toolchain: str) -> None:
        with self._lock:
            others = (each for each in self.found if not paths.within(each, toolchain))
            self.found = (*others, toolchain)[-MAX_FOUND:]
            self._publish()

    def prefix_of(self, entry: str) -> str:
        """An installation's prefix, or else a checkout, a store of the home directory, or the directory."""
        steps = [each for each in reversed(list(paths.ancestors(entry))) if each != "/"]
        own = [(paths.parent(each), paths.split(each)[1]) for each in steps]
        own = [(each, name) for each, name in own if not self._is_shared(each)]
        if not own:
            return ""
        if prefix := next((each for each, name in own if name in _PARTS_OF_A_PREFIX), ""):
            return prefix
        if paths.within(own[0][0], self._home) and "/." in own[0][0][len(self._home) :]:
            return own[0][0]
        return next((each for each, _ in own if projects.is_marked(each)), own[-1][0])

    def _publish(self) -> None:
        every = dict.fromkeys((*self.named, *self.found, *self._usual))
        self.all = tuple(each for each in every if not self._scope.root_of(each))
        """Those that were named come first, and the system's last."""
        self._tops = frozenset(self.all)
        self._answers: dict[str, str] = {}


def target_of(link: str) -> str | None:
    """The directory that a link leads to. None if it is no link, or leads to none."""
    return target if (target := _end_of(link)) and files.is_directory(target) else None


def _end_of(link: str) -> str | None:
    def read() -> str:
        hangs.check(link)
        return os.readlink(link)

    try:
        return hangs.real_path(os.path.join(paths.parent(link), hangs.guarded([link], read)))
    except OSError:
        return None
