"""What the daemon would leave alone, for a command that opens files by itself."""

import contextlib
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from fsserverd.base import paths
from fsserverd.base.paths import is_listing
from fsserverd.cache.load.loader import Loader
from fsserverd.config import last_roots, quick, secrets
from fsserverd.config.scope import Scope
from fsserverd.config.toolchains import Toolchains
from fsserverd.control import client
from fsserverd.errors import FsserverdError
from fsserverd.linux.files import Lister, list_each, walk


class Rules:
    """The settings' excludes hold, and so do those of a daemon that is running."""

    def __init__(self, top: str, state_dir: Path, config: str | None, **flags: object) -> None:
        """`top` is the path that the person named. `flags` are settings, as for `run`."""
        self.top, self._state_dir, self._chosen = top, state_dir, quick.load(config, flags)
        roots, self.exclude = [*map(str, self._chosen.roots)], self._chosen.exclude
        with contextlib.suppress(FsserverdError):
            roots += last_roots.read(state_dir)
        if status := client.status_if_running(state_dir):
            roots += status["roots"]
            self.exclude += tuple(status.get("exclude", ()))
        self._scope, self._mounts = Scope(roots, self.exclude, state_dir), Scope([*roots, top], (), state_dir)

    @cached_property
    def toolchains(self) -> Toolchains:
        from fsserverd.operations.toolchains import of_this_machine

        return of_this_machine(self._chosen.toolchains, self.exclude, self._state_dir)

    def is_private(self, entry: str) -> bool:
        """Whether a file or a listing is a secret or is excluded, though a command may name it."""
        path = entry.removesuffix("/") or "/"
        top = self._scope.root_of(path) or (self.exclude and self.toolchains.holding(entry))
        top = top or (self.top if paths.within(path, self.top) else path)
        return self._scope.keeps_private(top, path, is_directory=is_listing(entry))

    def allows(self, entry: str) -> bool:
        """Under `top`, where a network mount is left alone too."""
        return not (self._mounts.is_far(entry) or self.is_private(entry))

    def may_publish(self, entry: str) -> bool:
        """Whether it is not named like a secret, below the project or its toolchain."""
        return not secrets.is_named_like_one(entry.removeprefix(self.place_of(entry)))

    def place_of(self, entry: str) -> str:
        return self.top if paths.within(entry, self.top) else self.toolchains.holding(entry)

    def name(self, command: Sequence[str], directory: str) -> str:
        """Of a command that runs there, fit to be published."""
        from fsserverd.processes.typed import name_as_typed

        def may_name(path: str) -> bool:
            return self.allows(path) and self.may_publish(path)

        return name_as_typed(command, directory, self.top, may_name, Loader(None).manifest)

    def files(self, lister: Lister = list_each) -> Iterator[str]:
        """Those that are allowed under `top`, beginning with its own."""
        listed = walk(self.top, lambda directory: not self.allows(paths.join(directory, "")), lister=lister)
        found = (paths.join(directory, name) for directory, names in listed for name in sorted(names.files))
        return filter(self.allows, found)
