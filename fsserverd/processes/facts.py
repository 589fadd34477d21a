"""The answers that naming a command needs from the disk."""

import contextlib
import functools
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator, Sequence

from fsserverd.base import paths
from fsserverd.linux import files, hangs

_KEY = re.compile(rb"""(?m)(?:^ {0,4}|[{,]\s*|^\s*(?="))["']?([\w][\w.:/-]*?)["']?\s*(?::(?![\w=])|=)""")


@functools.lru_cache(maxsize=64)
def _keys(read: Callable[[str], bytes], path: str, modified: int) -> frozenset[str]:
    """What JSON, TOML, YAML or a Makefile defines. A value, which could be a secret, is never among them."""
    return frozenset(map(os.fsdecode, _KEY.findall(read(path))))


class OnDisk:
    """For one process."""

    def __init__(
        self,
        executable: str,
        first_word: str,
        directories: Sequence[str],
        may_name: Callable[[str], bool],
        read: Callable[[str], bytes],
    ) -> None:
        """`directories` are its working directory and its project. `read` gives the start of a file."""
        self._executable, self._first_word, self._directories = executable, first_word, directories
        self._may_name, self._read = may_name, read
        self.toolchains: Sequence[str] = ()

    def file(self, word: str) -> str | None:
        path = self._absolute(word)
        real = hangs.real_path(path) if 0 < len(word) < 4096 else "/"
        found = files.status(real)
        return path if found and stat.S_ISREG(found.st_mode) and self._may_name(real) else None

    def is_program(self, word: str) -> bool:
        beside = paths.join(paths.parent(self._executable), paths.split(word)[1])
        one, other = files.status(self._executable), files.status(hangs.real_path(beside[:4096]))
        return bool(one and other and os.path.samestat(one, other))

    def environment(self) -> str | None:
        """The `pyvenv.cfg` of the virtual environment that it was run from."""
        prefix = paths.parent(paths.parent(self._absolute(self._first_word)))
        return self.file(paths.join(prefix, "pyvenv.cfg")) if "/" in self._first_word else None

    def has_module(self, name: str) -> bool:
        places = [self._directories[0], *self._packages()]
        if (top := name.partition(".")[0]) in sys.stdlib_module_names and top == name:
            return True
        inside = name.replace(".", "/")
        return any(
            files.exists(hangs.real_path(paths.join(place, inside + ending)))
            for place in places
            for ending in ("", ".py")
        )

    def defines(self, manifests: Sequence[str], word: str) -> bool:
        for path in (paths.join(directory, name) for directory in self._directories for name in manifests):
            with contextlib.suppress(OSError):
                if (found := files.status(path)) and self._may_name(path):
                    return word in _keys(self._read, path, found.st_mtime_ns)
        return False

    def _packages(self) -> Iterator[str]:
        prefix, python = paths.parent(paths.parent(self._executable)), paths.split(self._executable)[1]
        own = [paths.parent(found)] if (found := self.environment()) else []
        own += [paths.join(each, name) for each in self._directories for name in (".venv", "venv")]
        for each in (*own, prefix, "/usr/local", os.path.expanduser("~/.local"), *self.toolchains):
            yield from (f"{each}/lib/{python}{end}" for end in ("/site-packages", "/dist-packages", ""))
        yield f"{prefix}/lib/python3/dist-packages"

    def _absolute(self, word: str) -> str:
        return "/" + os.path.normpath(os.path.join(self._directories[0], word)).lstrip("/")
