"""Looking at many files without being taken for one of the person's commands.

A running daemon would learn our opens, so it is asked to make them itself.
"""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.residency import Resident, survey
from fsserverd.control import client
from fsserverd.errors import FsserverdError
from fsserverd.linux import files
from fsserverd.service.installed import UPGRADED

MESSAGE_CHARACTERS = 16_000


def lister(daemon: Path | None) -> files.Lister:
    """`daemon` is its state directory, if one is running."""

    def list_each(directories: list[str]) -> list[files.Listing | int]:
        with contextlib.suppress(FsserverdError):  # it has stopped, or is too old to do this
            if daemon:
                found = _each(daemon, "listings", directories)
                return [each if isinstance(each, int) else files.Listing(*each) for each in found]
        return files.list_each(directories)

    return list_each


def residency(found: Iterable[str], daemon: Path | None) -> list[Resident]:
    if daemon is None:
        return survey(found, Loader(None))
    try:
        return [Resident(*file) for file in _each(daemon, "residency", found)]
    except KeyError:
        raise UPGRADED.as_error() from None


def _each(daemon: Path, command: str, found: Iterable[str]) -> list[Any]:
    return [each for some in _in_messages(found) for each in client.ask(daemon, command, paths=some)["each"]]


def _in_messages(found: Iterable[str]) -> Iterator[list[str]]:
    some: list[str] = []
    size = 0
    for path in found:
        some.append(path)
        if (size := size + len(path)) > MESSAGE_CHARACTERS:
            yield some
            some, size = [], 0
    yield some
